# The keys under env of a hydrogen store.

electrolyser:
  # The electric power that it takes at most.
  power_kw: 2.0
  # Asked for less than this share of its power, it stays off.
  min_share: 0.2
  # The kWh of gas from a kWh of electricity.
  efficiency: 0.725
  # Its price, which its running hours use up.
  capital_per_kw: 1500.0
  # How many running hours it lasts.
  life_hours: 60000.0
  # For each kW of its rating and hour that it runs.
  upkeep_per_kw_hour: 0.005
  # For each start and kW of its rating.
  start_cost_per_kw: 0.05
  # For each kW by which its power changes.
  ramp_cost_per_kw: 0.005
fuel_cell:
  # The electric power that it gives at most. Its costs are reckoned as the electrolyser's.
  power_kw: 1.5
  min_share: 0.2
  # The kWh of electricity from a kWh of gas.
  efficiency: 0.6
  capital_per_kw: 2000.0
  life_hours: 30000.0
  upkeep_per_kw_hour: 0.01
  start_cost_per_kw: 0.05
  ramp_cost_per_kw: 0.005
vessel:
  # Usable gas, by its net calorific value. On env=site, 0 means no hydrogen.
  capacity_kwh: 100.0
  # The share of the gas that is lost in an hour.
  leak_per_hour: 0.00001
