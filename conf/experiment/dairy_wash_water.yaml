# @package _global_
# A farm that times the heater of its wash water, with no battery. The farm and its draws are synthetic.
defaults:
  - override /env: site
  - override /data: ireland

env:
  battery:
    capacity_kwh: 0.0
  # Assumed: the milking machine is washed with about 110 L at 65 °C after each of two milkings.
  heater:
    volume_l: 600.0
    power_kw: 6.0
    loss_w_k: 3.0
    room_c: 12.0
    inlet_c: 10.0
    supply_c: 65.0
    low_c: 75.0
    high_c: 90.0
    max_c: 90.0
    kwh_per_day: 14.0
    hourly_shape: [0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0]
    draw_kwh: 0.1
