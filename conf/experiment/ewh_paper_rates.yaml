# @package _global_
# A sweep: the same day at constant learning rates and epsilons (Table 3).
defaults:
  - ewh_paper
  - _self_

env:
  heaters: 1
  day: 192
agent:
  learning_rate_power: 0.0
  epsilon_power: 0.0

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      agent.learning_rate: 0.9,0.7,0.5,0.2,0.15,0.1
      agent.epsilon: 0.001,0.005,0.01,0.05,0.1
