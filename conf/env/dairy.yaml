# @package _global_
defaults:
  - /agent: qlearn
  - /reward: cost
  - /data: finland
  - /bases/meter@env
  - _self_

env:
  name: dairy
