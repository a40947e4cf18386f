# For dairy and microgrid. Measured: a Swiss business with 132 MWh of load and 202 MWh of PV, at 15 minutes.
defaults:
  - /data/finland@_here_
  - _self_

timezone: Europe/Zurich
load: {file: "measured:aew_B.csv", column: Overall_Consumption_Calc_kW, stamp: end}
pv: {file: "measured:aew_B.csv", column: Generation_kW, stamp: end}
