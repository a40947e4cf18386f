# For site and dairy. Synthetic: the Finnish farm with a 20 kW wind turbine as well.
defaults:
  - finland
  - _self_

sample_series: [load, pv, wind]
