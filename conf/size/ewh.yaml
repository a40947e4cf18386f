size:
  battery_kwh: [0, 500, 1000, 2000, 4000]
owned: {battery_kwh: 0}
price: {battery_kwh: 400}
worth: {diesel_kwh: -0.35}
sets:
  battery_kwh: [env.battery.capacity_kwh, env.battery.power_kw]
fixed_price: {battery_kwh: 0}
ageing: {battery_kwh: 0.02}
life_years: {battery_kwh: 15}
