# @package _global_
defaults:
  - /agent: ppo
  - /reward: cost
  - /data: pv_tariff
  - /bases/hydrogen@env
  - _self_

env:
  name: hydrogen
  # From 5 to 60. null takes the finest step of the data.
  step_minutes: 60
  # 1: both stores. 2: both, at no cost. 3: only the battery. 4: only hydrogen.
  case: 1
  # Of the price. A tariff file has its own terms.
  sell_share: 0.95
  # A bought kWh costs this times the price.
  buy_share: 1.0
  # The local hour at which tomorrow's prices become known.
  day_ahead_hour: 13
  # If set, every block starts with at least this charge and any amount of gas, at random.
  random_start_soc: null
  trials:
    # With a count, score that many trials of random days in place of whole weeks.
    count: 0
    # The random days of one trial.
    days: 30
    # Of those days, and of random starting levels.
    seed: 0
  # How a run is scored. With mean, a controller knows the mean load of the step ahead. With band, modes or held it
  # decides on the step before, and the inverter takes a range of power, a mode and a level, or one power.
  control: mean
  battery:
    capacity_kwh: 10.0
    power_kw: 2.5
    # By default the same as power_kw.
    charge_power_kw: null
    charge_from_grid: true
    charge_efficiency: 0.9
    discharge_efficiency: 0.95
    min_soc: 0.0
    max_soc: 1.0
    # The charge at the start of scoring, as a share of the capacity. By default min_soc.
    start_soc: null
    self_discharge_per_hour: 0.0
    # On each kWh delivered, besides the wear below.
    wear_cost_per_kwh: 0.0
  grid:
    # No controller charges beyond this, and the battery covers what it can above it.
    import_limit_kw: null
    # Generation is curtailed above this, and if asked at negative export prices.
    export_limit_kw: null
    curtail_when_negative: false
  # It adds the emissions of data.carbon to the objective.
  carbon_price_per_tonne: 0.0
  wear:
    # depth is Eq. 4, on discharge. linear is Eq. 5 as printed, with the weights below.
    model: depth
    # The battery's price, which its cycles use up.
    capital_per_kwh: 250.0
    # How many cycles of full depth it lasts.
    full_cycles: 6000.0
    # A cycle's wear grows with its depth to this power.
    exponent: 1.3
    # The four constants of Eq. 5.
    linear_weights: [-36.23, 34.80, 2.77, -2.45]
    # The optimum takes Eq. 4 as linear within each of this many layers of charge.
    plan_layers: 4
