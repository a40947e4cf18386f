# @package _global_
# The default learner on a quarter of its training, for comparing how fast it learns under different links.
defaults:
  - override /env: ewh
  - _self_

agent:
  episodes: 3000
