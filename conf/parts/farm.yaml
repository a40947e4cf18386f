defaults:
  - series@load
  - series@pv
  - series@wind
  - series@price
  - _self_

sample_series: [load, pv]
# One table whose columns are found by name: time, load, pv, wind, price.
file: null
# The defaults for every series. The zone is also the tariff's clock.
timezone: null
stamp: null
# weeks, validation or none.
split: weeks
