# @package _global_
# A plant in which hydrogen pays: it has no battery, and its stacks are paid for already.
defaults:
  - override /env: hydrogen
  - override /agent: value
  - _self_

env:
  case: 4
  electrolyser: {capital_per_kw: 0}
  fuel_cell: {capital_per_kw: 0}
