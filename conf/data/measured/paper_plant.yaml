# For hydrogen. Measured: the PV and the tariff of Xiong et al. (2024), hourly.
defaults:
  - /data/pv_tariff@_here_
  - _self_

# The file's times claim to be UTC, but are local.
pv: {file: "measured:building_data.csv", column: PV (W), ignore_offsets: true}
price: {file: "measured:building_data.csv", column: Price( $ per kWh), ignore_offsets: true}
