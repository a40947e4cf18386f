size:
  battery_kwh: [0, 5, 10, 20]
  vessel_kwh: [0, 30, 100]
owned: {battery_kwh: 0}
price: {battery_kwh: 250, vessel_kwh: 20}
# With any vessel come the two stacks.
fixed_price: {battery_kwh: 0, vessel_kwh: 6000}
overrides: [agent=rule, data.split=folds, env.control=band, env.electrolyser.capital_per_kw=0, env.fuel_cell.capital_per_kw=0]
# The battery's wear is left out, since it is bought here.
worth: {income: 1, hydrogen_cost: -1}
sets:
  battery_kwh: [env.battery.capacity_kwh, env.battery.power_kw, env.battery.charge_power_kw]
  vessel_kwh: [env.vessel.capacity_kwh]
ageing: {battery_kwh: 0.02, vessel_kwh: 0.01}
life_years: {battery_kwh: 15, vessel_kwh: 15}
