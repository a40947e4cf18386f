# @package _global_
# A sweep: battery sizes in scenario 3 (Figure 7).
defaults:
  - override /env: ewh
  - _self_

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      env.battery.capacity_kwh: 0,1000,2000,4000,8000
