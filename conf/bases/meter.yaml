# The keys under env of a meter with a battery.

# From 5 to 60. By default the finest step of the data.
step_minutes: null
# How a run is scored. With mean, a controller knows the mean load of the step ahead. With band, modes or held it
# decides on the step before, and the inverter takes a range of power, a mode and a level, or one power.
control: mean
battery:
  # The whole capacity, of which min_soc to max_soc is used. 0 means no battery.
  capacity_kwh: 13.5
  # On the grid side, each way.
  power_kw: 5.0
  # By default the same as power_kw.
  charge_power_kw: null
  # If false, it charges only from the site's own surplus.
  charge_from_grid: true
  # The share of the energy taken in that is stored.
  charge_efficiency: 0.95
  # The share of the energy taken from the store that is delivered.
  discharge_efficiency: 0.95
  # The lowest charge, as a share of the capacity.
  min_soc: 0.0
  # The highest charge, as a share of the capacity.
  max_soc: 1.0
  # The charge at the start of scoring, as a share of the capacity. By default min_soc.
  start_soc: null
  # The share of the energy above min_soc that is lost in an hour.
  self_discharge_per_hour: 0.0
  # On each kWh delivered.
  wear_cost_per_kwh: 0.0
grid:
  # No controller charges beyond this, and the battery covers what it can above it.
  import_limit_kw: null
  # Generation is curtailed above this, and if asked at negative export prices.
  export_limit_kw: null
  # Whether generation is curtailed while exports would cost money.
  curtail_when_negative: false
# It adds the emissions of data.carbon to the objective.
carbon_price_per_tonne: 0.0
# If false, the battery discharges only into the site's own deficit.
discharge_to_grid: false
# Unless the tariff says otherwise, an exported kWh earns export_price + export_price_share * the import price.
export_price: 0.0
# The share of the import price that an exported kWh earns besides.
export_price_share: 0.0
# A demand charge on each month's highest import, besides any of the tariff's.
peak_charge_per_kw_month: 0.0
# An import counts as a peak above this quantile of the training weeks' imports.
peak_quantile: 0.9
# The local hour at which tomorrow's market prices become known.
day_ahead_hour: 13
