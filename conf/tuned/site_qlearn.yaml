# @package agent
# Chosen on validation weeks.
bins:
  hour: 24
  soc: [0.001, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.999]
  own_supply: [0.05, 0.4, 1.0]
  cheaper_ahead: [1.0]
  dearer_ahead: [1.0]
  peak_level: [0.0, 0.25, 0.5]
  over_peak: [-1.0, 0.0]
  past_surplus: [0.3, 1.5]
  net_load: [-1.0, 0.0, 1.0]
  weekend: 2
  load: 5
  pv: 5
  wind: 5
  price: 5
  rise_ahead: 5
  fall_ahead: 5
  change_2h: 5
  change_6h: 5
  export_price: 5
  carbon: 5
