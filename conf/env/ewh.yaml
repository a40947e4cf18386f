# @package _global_
defaults:
  - /agent: qlearn
  - /reward: cost
  - /data: ushant
  - _self_

env:
  name: ewh
  # The length of a simulated step, and so the time between two actions.
  step_minutes: 10
  # A row of `scenarios`, which sets the sizes of the data's PV and wind. null takes them as given.
  scenario: 3
  # Table 1 of Xu et al. (2021). Its 293.5 kWp of PV are taken at Ushant's 1,036 kWh each.
  scenarios:
    - {wind_kw: 300.0, pv_mwh_per_year: 304.0, tidal_kw: 0.0}
    - {wind_kw: 800.0, pv_mwh_per_year: 3888.93, tidal_kw: 0.0}
    - {wind_kw: 2000.0, pv_mwh_per_year: 3888.93, tidal_kw: 0.0}
    - {wind_kw: 0.0, pv_mwh_per_year: 304.0, tidal_kw: 100.4}
    - {wind_kw: 0.0, pv_mwh_per_year: 3888.93, tidal_kw: 100.4}
    - {wind_kw: 0.0, pv_mwh_per_year: 304.0, tidal_kw: 200.8}
    - {wind_kw: 800.0, pv_mwh_per_year: 3888.93, tidal_kw: 100.4}
  # The tidal turbines' rating. By default the scenario's.
  tidal_kw: null
  # How many homes have one.
  heaters: 150
  # The most that the heaters may take together. When they ask for more, all are slowed alike.
  fleet_limit_kw: null
  # Without that, the limit is this times the thermostats' peak in the training weeks. null sets none.
  fleet_limit_ratio: 1.25
  # measured: sent every hour. predicted: sent at midnight for the day.
  tariff: measured
  # flows: 3 while diesel runs and 1 while curtailing. charge: 3 at an empty battery and 1 at a full one.
  tariff_from: flows
  # Under reward=cost a kWh costs 0 at level 1, this at level 2, and 1 at level 3.
  stored_price: 0.3
  # Train and score on this one day of the data, counted from 1.
  day: null
  # Of the households, their draws, the link and the forecaster.
  seed: 0
  heater:
    # Of a usual tank.
    volume_l: 200.0
    # Of its element.
    power_kw: 3.0
    # Its standing loss, for each kelvin above the room.
    loss_w_k: 1.5
    # The air around the tank.
    room_c: 18.0
    # The cold water that replaces a draw.
    inlet_c: 12.0
    # What the mixing valve delivers.
    supply_c: 45.0
    # The cut-out.
    max_c: 70.0
  demand:
    # For each home. Not used with data.draws.file, which gives the whole fleet's.
    kwh_per_day: 7.0
    # The relative use in each hour from midnight.
    hourly_shape: [1, 0.5, 0.3, 0.3, 0.5, 2, 6, 9, 8, 6, 5, 4, 5, 4, 3, 3, 4, 6, 8, 8, 7, 5, 3, 2]
    # Each home's day is shifted by up to this much.
    habit_hours: 1.5
    # The heat of one draw.
    draw_kwh: 0.5
    # How much homes differ in their use, as the standard deviation of its logarithm.
    spread: 0.25
    # The same for a factor on both the heater's size and its use.
    size_spread: 0.15
  comfort:
    # The thermostat's band. A draw below low_c is cold.
    low_c: 55.0
    # The top of the thermostat's band.
    high_c: 70.0
    # Where the comfort curve of reward=paper is highest.
    preferred_c: 68.0
    # Below low_c the element runs whatever the agent says, so that none saves by leaving a tank cold.
    guard: true
    # How far cold_draw_share may pass the thermostat's and still count as equal comfort.
    slack_share: 0.01
    # A kWh drawn cold costs a learner as much as this many kWh of diesel.
    cold_price: 0.15
  battery:
    capacity_kwh: 2000.0
    power_kw: 200.0
    charge_efficiency: 0.95
    discharge_efficiency: 0.95
    min_soc: 0.3
    max_soc: 1.0
    self_discharge_per_hour: 0.0
    wear_cost_per_kwh: 0.0
  link:
    # Of messages, for each heater on its own.
    loss_share: 0.0
    # Of the time, for all heaters at once, in spells.
    outage_share: 0.0
    # The mean length of an outage.
    outage_hours: 6.0
    # The mean delay of a direct message. With the next three it makes Eq. 6.
    delay_ms: 5.3
    # The standard deviation of a direct message's delay.
    delay_spread_ms: 0.078
    # The share of messages that wait in no queue.
    direct_share: 0.58
    # One over the mean wait of the others.
    queue_rate_per_ms: 1.39
    # Multiplies every delay.
    time_scale: 1.0
    # A message that is later than this is dropped.
    deadline_s: 3600.0
  forecast:
    # Of the LSTM behind tariff=predicted.
    units: 256
    # Of its training.
    learning_rate: 0.003
    # Its steps of gradient descent after each day.
    updates_per_day: 2
    # How many past stretches of 48 hours one such step learns from.
    batch: 16
