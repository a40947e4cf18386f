# @package _global_
# A sweep: the paper's 36 weights, 4 cases and 4 months, with the default agent and score, on each 5th.
defaults:
  - override /env: solar
  - _self_

env:
  month: 7
  day: 5

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      env.month: 1,4,7,10
      reward.case: 1,2,3,4
      reward.alpha: range(0.1,0.85,0.1)
      reward.beta: range(0.1,0.85,0.1)
