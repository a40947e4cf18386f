# @package _global_
# A sweep: the seven scenarios, beside GA (Figure 6).
defaults:
  - override /env: ewh
  - _self_

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      env.scenario: 1,2,3,4,5,6,7
      agent: qlearn,ga
