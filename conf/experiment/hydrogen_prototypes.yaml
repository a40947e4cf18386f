# @package _global_
# A sweep: the paper's Table III on the default plant, where the teacher has something to teach.
defaults:
  - override /env: hydrogen
  - override /agent: prototype
  - _self_

data:
  split: weeks

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      env.case: 1,2
      agent.name: prototype,prototype_learned,kmeans
