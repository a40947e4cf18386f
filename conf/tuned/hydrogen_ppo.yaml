# @package _global_
defaults:
  - /parts/hydrogen_ppo@agent
