# For site and dairy. Measured: the Swiss business on Germany's day-ahead prices of 2023.
defaults:
  - /data/measured/swiss_business@_here_
  - _self_

align: calendar
price: {file: "measured:smard_2023_2024.csv", column: Deutschland/Luxemburg, timezone: Europe/Berlin}
