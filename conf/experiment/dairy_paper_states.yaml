# @package _global_
# Ali et al. (2024), experiment 3: load and PV in the state (Eq. 10).
defaults:
  - dairy_paper
  - _self_

agent:
  state: [hour, soc, load, pv]
