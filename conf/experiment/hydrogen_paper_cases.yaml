# @package _global_
# A sweep: the four cases under the paper's PPO (Table IV).
defaults:
  - hydrogen_paper
  - _self_

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      env.case: 1,2,3,4
