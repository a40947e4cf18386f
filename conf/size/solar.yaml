size:
  collectors: [0, 11, 22, 44]
  tank_m3: [0, 4, 8]
price: {collectors: 1000, tank_m3: 1500}
# Electricity at 0.15, through a COP of 3.
worth: {heat_pump_kwh: -0.05}
adds: {collectors: env.field.collectors, tank_m3: env.tanks.solar_m3}
overrides: [agent=nominal]
