# @package _global_
# Xiong et al. (2024): the paper's wear, leak, random starts, observation and learning rate.
defaults:
  - /parts/paper_plant@env
  - /parts/paper_ppo@agent
  - override /env: hydrogen
  - override /agent: ppo
  - override /reward: paper
