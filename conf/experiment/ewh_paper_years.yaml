# @package _global_
# A sweep: two years of training and a test year, beside GA (Figure 5).
defaults:
  - /data@eval_data: ushant
  - ewh_paper
  - override /data: ushant_past
  - _self_

data:
  split: none
eval_data:
  split: none

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      agent: qlearn,ga
