# @package _global_
# Ali et al. (2024), experiment 4: trained on the Finnish farm and scored on the Irish one.
defaults:
  - dairy_paper
  - /data@eval_data: ireland
  - _self_

eval_data:
  split: none
