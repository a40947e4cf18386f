defaults:
  - site@_here_
  - series@load
  - series@pv
  - series@wind
  - series@price
  - series@weather
  - _self_

sample_series: [load, pv]

weather:
  latitude: null
  longitude: null
# With rated_kw, generation is modelled from weather.
pv:
  rated_kw: null
  latitude: null
  longitude: null
  tilt_deg: 30.0
  # Clockwise from north. By default toward the equator.
  azimuth_deg: null
  loss_share: 0.14
  inverter_efficiency: 0.96
  power_change_per_k: -0.0037
  albedo: 0.2
wind:
  rated_kw: null
  hub_height_m: 30.0
  # By default as the column's name says, else 10.
  measured_height_m: null
  shear_exponent: 0.143
  cut_in_m_s: 3.0
  rated_m_s: 11.0
  cut_out_m_s: 25.0
