# @package _global_
# Ali et al. (2024), experiment 1: Algorithm 3 on the Finnish farm, scored on its own training year.
defaults:
  - override /env: dairy
  - override /agent: qlearn
  - override /reward: paper
  - _self_

data:
  split: none
agent:
  state: [hour, soc]
  bins:
    soc: 10
  actions: [charge, discharge, idle]
  episodes: 1000000
  episode_hours: 24
  episode_start_hour: 1
  discount: 0.9
  trace_decay: 0.0
  centering: 0.0
  shaping: 0.0
  learning_rate: 0.8
  learning_rate_decay: 0.0001
  learning_rate_min: 0.1
  learning_rate_visits: null
  epsilon: 0.8
  epsilon_decay: 0.0001
  epsilon_min: 0.1
