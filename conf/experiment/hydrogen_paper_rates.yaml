# @package _global_
# A sweep: the paper's four learning-rate schedules, and two more (Figure 7).
defaults:
  - hydrogen_paper
  - _self_

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      agent.schedule: linear,constant,exponential
      agent.learning_rate: 0.0001,0.01
