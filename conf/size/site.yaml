size:
  battery_kwh: auto
  # With null, the power keeps the proportion to the capacity that env.battery has.
  battery_kw: null
  pv_kw: null
  wind_kw: null
owned: {battery_kwh: 0, battery_kw: null}
rating: {pv_kw: null, wind_kw: null}
# A kWh's price covers the usual power. That of a kW counts for any power above or below it.
price: {battery_kwh: 500, battery_kw: 150, pv_kw: 1100, wind_kw: 4000}
fixed_price: {battery_kwh: 1000, pv_kw: 2000, wind_kw: 5000}
ageing: {battery_kwh: 0.02, pv_kw: 0.005, wind_kw: 0.005}
life_years: {battery_kwh: 15, pv_kw: 25, wind_kw: 20}
# `cost` holds any wear, which is taken out again since the battery is bought here.
worth: {cost: -1, wear_cost: 1}
sets:
  battery_kwh: [env.battery.capacity_kwh, env.battery.power_kw, env.battery.charge_power_kw]
  battery_kw: [env.battery.power_kw, env.battery.charge_power_kw]
scales: {pv_kw: pv, wind_kw: wind}
# Half the usual rounds of training keep a study to a few minutes. docs/size.md says what that costs.
overrides: [agent=value, agent.rounds=6, agent.updates=250, data.split=folds, env.control=band]
