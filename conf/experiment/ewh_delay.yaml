# @package _global_
# A sweep: both tariff strategies with the delays scaled up, to about 10 and 50 minutes.
defaults:
  - override /env: ewh
  - _self_

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      env.tariff: measured,predicted
      env.link.time_scale: 1.0,120000.0,540000.0
