# @package _global_
# Ali et al. (2024), experiment 2: the Finnish farm with wind.
defaults:
  - dairy_paper
  - _self_

data:
  sample_series: [load, pv, wind]
