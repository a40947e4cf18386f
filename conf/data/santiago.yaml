# For solar. Synthetic: a year of Santiago's weather, with 1,923 kWh/m2 of sunshine.
defaults:
  - /parts/site@_here_
  - /parts/series@weather
  - /parts/series@draws
  - _self_

sample: santiago
sample_series: [weather]
weather:
  latitude: null
  longitude: null
