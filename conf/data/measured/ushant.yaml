# For ewh. Measured: the island of Ushant in 2016, with a 2 MW turbine modelled on its wind.
defaults:
  - /data/ushant@_here_
  - _self_

timezone: Europe/Paris
load: {file: "measured:ouessant_2016.csv", column: Load, unit: kW}
pv: {file: "measured:ouessant_2016.csv", column: Ppv1k, unit: W, timezone: UTC}
wind: {file: "measured:ouessant_2016.csv", timezone: UTC, rated_kw: 2000.0}
