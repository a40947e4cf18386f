# @package _global_
defaults:
  - /agent: value
  - /reward: cost
  - /bases/site/series@data.draws
  - /bases/site/car@data.car
  - /data: finland
  - /bases/meter@env
  - /bases/hydrogen@env
  - _self_

data:
  split: auto

env:
  name: site
  # What the site may have besides a battery, in the order in which they decide. Each is off until it has a size, so none needs to be taken out.
  devices: [car, heater, hydrogen]
  car:
    # The charger's rating. 0 means no car.
    power_kw: 0.0
    # Below this the charger is off. The default is 6 A on one phase.
    min_power_kw: 1.4
    # Without data.car.file: the days on which the car arrives.
    days: mon-fri
    # The local hour at which it arrives on those days.
    arrive_hour: 18.0
    # The next local hour at which it leaves.
    leave_hour: 7.0
    # What it needs each time, as the charger counts it.
    kwh: 10.0
  heater:
    # Giving this or power_kw adds a water heater. By default it is then 200.
    volume_l: null
    # Of its element. By default 3.
    power_kw: null
    # Its standing loss, for each kelvin above the room.
    loss_w_k: 1.5
    # The air around the tank.
    room_c: 18.0
    # The cold water that replaces a draw.
    inlet_c: 12.0
    # What the mixing valve delivers. Water that is drawn from a colder tank is a cold draw.
    supply_c: 45.0
    # The cut-out.
    max_c: 70.0
    # The least temperature, below which the element always runs. The thermostat switches on here.
    low_c: 55.0
    # The thermostat switches off here.
    high_c: 70.0
    # The least temperature during the two hours of a disinfection. null means none.
    hygiene_c: 60.0
    # The days of the disinfection.
    hygiene_days: sun
    # The local hour at which it starts.
    hygiene_hour: 5
    # Without data.draws: the heat that the taps take, in random draws.
    kwh_per_day: 7.0
    # The relative use in each hour from midnight.
    hourly_shape: [1, 0.5, 0.3, 0.3, 0.5, 2, 6, 9, 8, 6, 5, 4, 5, 4, 3, 3, 4, 6, 8, 8, 7, 5, 3, 2]
    # The heat of one draw.
    draw_kwh: 0.5
    # Of the draws.
    seed: 0
  vessel:
    capacity_kwh: 0.0
