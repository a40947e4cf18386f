# @package _global_
defaults:
  - site
  - _self_

env:
  devices: [car, heater, tests.pool_pump.device.Pump, hydrogen]
  pump:
    power_kw: 1.0
    hours_per_day: 6.0
