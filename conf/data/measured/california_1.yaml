# For site and dairy. Measured: a Californian home with 4 kW of PV, hourly, with its own prices and emissions.
defaults:
  - /data/finland@_here_
  - _self_

# The files have no times. Their year is ours, and their clock has no daylight saving.
timezone: UTC
currency: USD
load:
  <<: &hours {start: "2016-07-31T23:00", step_minutes: 60}
  file: measured:citylearn_Building_1.csv
  column: non_shiftable_load
  unit: kW
pv:
  <<: *hours
  file: measured:citylearn_Building_1.csv
  column: solar_generation
  # The column is in W for each kW of modules.
  unit: W
  scale: 4.0
price:
  <<: *hours
  file: measured:citylearn_pricing.csv
  column: electricity_pricing
  unit: USD/kWh
carbon:
  <<: *hours
  file: measured:citylearn_carbon_intensity.csv
  column: carbon_intensity
  unit: kg/kWh
