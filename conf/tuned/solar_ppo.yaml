# @package agent
# A day has three decisions, so few steps are needed.
steps: 400000
envs: 128
rollout_steps: 12
batch: 512
discount: 1.0
trace_decay: 1.0
entropy_weight: 0.03
