size:
  battery_kwh: [0, 50, 100, 200]
  pv_kw: [0, 50, 100]
owned: {battery_kwh: 0}
price: {battery_kwh: 500, pv_kw: 1100}
worth: {generator_kwh: -0.35, unserved_kwh: -3.5}
sets:
  battery_kwh: [env.battery.capacity_kwh, env.battery.power_kw]
scales: {pv_kw: pv}
overrides: [agent=rule, env.battery.capacity_kwh=100, env.battery.power_kw=25]
rating: {pv_kw: null}
fixed_price: {battery_kwh: 0, pv_kw: 0}
ageing: {battery_kwh: 0.02, pv_kw: 0.005}
life_years: {battery_kwh: 15, pv_kw: 25}
