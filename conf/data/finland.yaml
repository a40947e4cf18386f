# For site and dairy. Synthetic: 261 MWh of load and 20 kW of PV near Helsinki.
defaults:
  - /bases/site/farm@_here_
  - /bases/site/bill@_here_
  - _self_

# The synthetic site that is used while no file of one's own is given.
sample: finland
# Assumed: Ali et al. (2024) give the hours and no prices.
tariff:
  # Of a kWh at night. The three bands apply without a tariff file, a flat price or a price series.
  night_price: 0.10
  # Of a kWh outside the night and the peak.
  day_price: 0.20
  # Of a kWh in the peak.
  peak_price: 0.30
  # The local hour at which the night begins.
  night_start_hour: 23
  # The local hour at which it ends.
  night_end_hour: 7
  # The local hour at which the peak begins.
  peak_start_hour: 17
  # The local hour at which it ends.
  peak_end_hour: 19
