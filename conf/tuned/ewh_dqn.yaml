# @package agent
# All heaters share one network.
steps: 12000000
envs: 600
units: 32
discount: 0.93
