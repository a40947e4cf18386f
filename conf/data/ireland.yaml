# For site and dairy. Synthetic: 53 MWh of load and 20 kW of PV near Galway.
defaults:
  - /bases/site/farm@_here_
  - /bases/site/bill@_here_
  - _self_

sample: ireland
# Electric Ireland's rates of June 2023 in EUR, as quoted second-hand.
tariff:
  night_price: 0.2265
  day_price: 0.4310
  peak_price: 0.4596
  night_start_hour: 23
  night_end_hour: 8
  peak_start_hour: 17
  peak_end_hour: 19
