# @package _global_
# Ali et al. (2024), experiment 3 with wind, in the state too (Eq. 11).
defaults:
  - dairy_paper
  - _self_

data:
  sample_series: [load, pv, wind]
agent:
  state: [hour, soc, load, pv, wind]
