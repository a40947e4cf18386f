# For hydrogen. Synthetic: 6,190 kWh of PV in California, with the tariff of Xiong et al. (2024).
defaults:
  - /bases/site/pv_site@_here_
  - /bases/site/bill@_here_
  - _self_

sample: pv_tariff
sample_series: [pv, price]
split: auto
# Used with your own PV and no prices: the paper's summer weekday.
tariff:
  night_price: 0.0764
  day_price: 0.13583
  peak_price: 0.30269
  night_start_hour: 21
  night_end_hour: 8
  peak_start_hour: 12
  peak_end_hour: 18
