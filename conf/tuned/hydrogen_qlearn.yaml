# @package agent
bins:
  cheaper_ahead: [0.25, 1.0, 5.0]
  dearer_ahead: [0.25, 1.0]
  rise_ahead: [0.02, 0.05, 0.1]
  price: 6
  soc: [0.01, 0.3, 0.6, 0.99]
  hydrogen_kwh: [0.5, 5, 15]
discount: 0.99
trace_decay: 0.5
