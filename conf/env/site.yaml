# @package _global_
defaults:
  - /agent: value
  - /reward: cost
  - /data: finland
  - /bases/meter@env
  - /bases/hydrogen@env
  - _self_

data:
  split: auto

env:
  name: site
  # What the site may have besides a battery, in the order in which they decide. Each is off until it has a size.
  devices: [hydrogen]
  vessel:
    capacity_kwh: 0.0
