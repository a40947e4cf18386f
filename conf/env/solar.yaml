# @package _global_
defaults:
  - /agent: qlearn
  - /reward: weighted
  - /data: santiago
  - _self_

reward:
  # Which of the paper's four global KPIs, Eqs. 13 to 16.
  case: 1
  alpha: null
  beta: null
  gamma: null

env:
  name: solar
  # The length of a simulated step.
  step_minutes: 6
  # Score one month alone. With `day`, train on that one day of it too.
  month: null
  # The day of that month.
  day: null
  # Local hours, or `hourly` for each from 7 to 20. Before the first decision both pumps run.
  decision_hours: [10, 14, 18]
  # The local hours between which the pumps may run.
  pump_hours: [7, 21]
  # At how many of a day's decisions the solar pump may rest. By default a third.
  solar_rests: null
  # The periods that are scored. By default the whole day, or under reward=paper the 2 h from 10, 14 and 18.
  score_hours: null
  # Days that are simulated first, so that the tanks start as they would be in use.
  warm_up_days: 3
  field:
    # How many there are.
    collectors: 44
    # Of one collector. Every figure per m2 refers to the aperture.
    aperture_m2: 2.8
    # From the horizontal.
    tilt_deg: 15.0
    # Clockwise from north. By default toward the equator.
    azimuth_deg: null
    # The share of light that the ground reflects.
    albedo: 0.2
    # The collector's efficiency when it is as warm as the air.
    optical_efficiency: 0.618
    # Its heat loss for each kelvin above the air.
    loss_w_m2_k: 1.377
    # Its further loss with the square of that difference.
    loss_w_m2_k2: 0.018
    # Its heat capacity.
    capacity_kj_m2_k: 5.684
    # The angles of incidence at which the two lists of modifiers are given.
    modifier_angles_deg: [10, 20, 30, 40, 50, 60, 70]
    # They multiply the optical efficiency, for the angle across the tubes.
    transverse_modifiers: [1.010, 1.019, 1.056, 1.151, 1.452, 1.462, 1.261]
    # The same for the angle along the tubes.
    longitudinal_modifiers: [0.999, 0.994, 1.018, 0.974, 0.952, 0.913, 0.833]
    # Through the collectors while the pump runs.
    flow_l_h_m2: 40.0
    # Of the heat exchanger between the field and its tank.
    exchanger_effectiveness: 0.75
    # The pipes' loss while the pump runs.
    pipe_loss_w_m2_k: 0.25
    # A field whose pump rests gets no hotter.
    max_c: 150.0
  tanks:
    # The tank that the collectors heat.
    solar_m3: 4.0
    # The tank that takes the chiller's waste heat.
    chiller_m3: 4.0
    # The last tank, which the heat pumps keep warm.
    heat_pump_m3: 4.0
    # Each tank is simulated as this many layers of water.
    layers: 10
    # Through the tanks' walls.
    loss_w_m2_k: 0.8
    # The air around the tanks.
    room_c: 20.0
    # The solar pump stops while the top of its tank is this hot.
    max_c: 90.0
  chiller:
    # Its highest cooling load.
    cooling_kw: 254.0
    # The kWh of cooling from a kWh of electricity.
    cop: 4.0
    # The cooling load in cold weather, as a share of cooling_kw.
    base_share: 0.15
    # Below this air temperature, the load is base_share.
    base_below_c: 12.0
    # Above this one, it is all of cooling_kw.
    full_above_c: 35.0
    # The temperature at which its heat can be recovered.
    condenser_c: 40.0
    # Through the recovery loop.
    flow_l_h: 7200.0
    # Of that loop's heat exchanger.
    exchanger_effectiveness: 0.75
  heat_pump:
    # The heat that all of them give together.
    heat_kw: 70.0
    # They heat the last tank to this, unless an agent sets it under reward=cost.
    setpoint_c: 50.0
    # They start this far below the set point.
    deadband_k: 2.0
    # The highest that an agent may set under reward=cost.
    max_setpoint_c: 60.0
    # The COP is this share of Carnot's, from approach_k below the air to approach_k above the water.
    carnot_share: 0.42
    # How far the refrigerant is below the air, and above the water.
    approach_k: 5.0
  pumps:
    # Of each loop.
    pump_kw: 0.4
    # A differential thermostat switches at these leads of the field, or the condenser, over its tank's bottom.
    solar_on_k: 6.0
    # The solar pump stops at this lead.
    solar_off_k: 2.0
    # The recovery pump starts at this lead.
    recovery_on_k: 3.0
    # It stops at this one.
    recovery_off_k: 1.0
  hygiene:
    # Under reward=cost, all of the last tank must reach this.
    temperature_c: 60.0
    # It must do so at least this often. null turns the rule off.
    every_days: 7
    # On the last day, the heat pumps start at this local hour whatever the agent sets.
    hour: 3.0
    # No controller may set the last tank cooler, as far as the heat pumps reach. null allows any set point. Rules for your building may ask for 60.
    least_storage_c: 50.0
    # legionella_growth_share is the share of the hours in which the top of that tank is cooler than this.
    growth_below_c: 48.0
  # Under reward=cost.
  comfort:
    # The heat pumps run whatever is set while their tank is below supply_c at this share of its depth.
    sensor_depth: 0.6
    # A kWh that the water lacks to supply_c costs a controller this many kWh of electricity.
    shortfall_weight: 20.0
  # The local hour at which a market's prices for tomorrow become known.
  day_ahead_hour: 13.0
  demand:
    # Both are used unless data.draws.file is given.
    litres_per_day: 24000.0
    # The relative use in each hour from midnight.
    hourly_shape: [0, 0, 0, 0, 0, 0, 0, 4, 6, 6, 7, 8, 12, 12, 8, 7, 7, 7, 7, 5, 4, 0, 0, 0]
    # They multiply litres_per_day, from Monday to Sunday.
    weekday_shares: [1, 1, 1, 1, 1, 1, 1]
    # The temperature at which the water is used.
    supply_c: 45.0
    # KPI 5 counts water from this warm.
    lowest_c: 40.0
  mains:
    # The year's mean air temperature, which sets that of the mains water. By default from the weather.
    mean_air_c: null
    # The warmest month's mean less the coldest's. By default from the weather.
    air_range_k: null
