defaults:
  - /bases/agent/ppo@_here_
  - _self_

name: mappo
# Whether agents of one kind share a network.
share_weights: true
# central, or independent for critics that see only their own agent's inputs.
critic: central
# With this, `continuous: null` means continuous actions, unless `actions` lists discrete ones.
prefers_continuous: true
# Chosen on validation weeks. Without targets to copy there is more to learn, so it is twice as many.
steps: ${if_equal:${oc.select:env.observe},targets,2400000,4800000}
envs: 128
rollout_steps: 16
epochs: 2
batch: 512
episode_hours: 6
units: 32
discount: 0.01
trace_decay: 0.06
learning_rate: 0.003
entropy_weight: 0.0
initial_spread: 0.45
final_spread: 0.007
