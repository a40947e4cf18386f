# For site. Measured: the first Californian home, with the charging sessions of a driver in Trondheim.
defaults:
  - /data/measured/california_1@_here_
  - _self_

car:
  file: measured:ev_charging_reports.csv
  where: User_ID=AsO2-1
  shift_weeks: -130
