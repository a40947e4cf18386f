# @package _global_
# A sweep: one heater on one day, beside GA, SA and PSO (the paper's Figure 4 and Table 2).
defaults:
  - ewh_paper
  - _self_

env:
  heaters: 1
  day: 192

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      agent: qlearn,ga,sa,pso
      seed: 0,1,2
