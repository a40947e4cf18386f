# @package _global_
# A sweep: both tariff strategies under packet loss.
defaults:
  - override /env: ewh
  - _self_

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      env.tariff: measured,predicted
      env.link.loss_share: 0.0,0.3,0.6,0.8,0.95
