# For site and dairy. Measured: a home in Sydney, at 30 minutes, with its PV scaled to 4 kW as in Haessig's control bench.
defaults:
  - /data/finland@_here_
  - _self_

# The times are local, and are taken as they are written.
timezone: UTC
load: {file: "measured:solarhome_2011-2012.csv", column: GC, unit: kW}
# The home's own modules have 1.04 kW.
pv: {file: "measured:solarhome_2011-2012.csv", column: GG, unit: kW, scale: 3.8461538461538463}
# The bench has only a night and a day price. The evening's band serves the rules' schedules.
tariff: {night_price: 0.1, day_price: 0.2, peak_price: 0.2, night_start_hour: 0, night_end_hour: 6}
