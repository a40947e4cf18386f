# For hydrogen. Measured: the same PV on Germany's day-ahead prices of 2023.
defaults:
  - /data/pv_tariff@_here_
  - _self_

timezone: Europe/Berlin
pv: {file: "measured:building_data.csv", column: PV (W), ignore_offsets: true}
align: calendar
price: {file: "measured:smard_2023_2024.csv", column: Deutschland/Luxemburg, timezone: Europe/Berlin}
