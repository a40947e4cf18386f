# @package _global_
# A sweep: the paper's four configurations of PV, consumers and generators (Table I).
defaults:
  - microgrid_paper
  - _self_

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      +layout: grid_1_1_1,grid_2_2_2,grid_5_5_3,grid_5_5_5
