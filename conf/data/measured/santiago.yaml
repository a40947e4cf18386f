# For solar. Measured: a typical year of Santiago's weather.
defaults:
  - /data/santiago@_here_
  - _self_

weather: {file: "measured:santiago_tmy.csv", timezone: UTC-4, stamp: middle}
