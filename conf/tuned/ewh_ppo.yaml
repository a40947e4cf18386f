# @package agent
# All heaters share one network.
steps: 4000000
envs: 1200
units: 32
discount: 0.97
trace_decay: 0.5
