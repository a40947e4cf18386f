# Version 1 of the benchmark. Once released, a task's data, split and KPI never change: make a new version.
# `agents` are our own controllers for a task. Its simple rules and its optimum come with every job.
business:
  title: A Swiss business with a battery of 13.5 kWh
  overrides: [env=dairy, data=measured/swiss_business, data.split=folds]
  agents: [qlearn, mpc, value]
business_large:
  title: The business with 100 kWh and 50 kW
  overrides:
    [env=dairy, data=measured/swiss_business, data.split=folds, env.battery.capacity_kwh=100, env.battery.power_kw=50]
  agents: [qlearn, mpc, value]
business_market:
  title: The business on German day-ahead prices
  overrides: [env=dairy, data=measured/swiss_business_market, data.split=folds]
  agents: [qlearn, mpc, value]
business_demand:
  title: The business with 50 kWh, 25 kW and a demand charge of 12 per kW and month
  overrides:
    - env=dairy
    - data=measured/swiss_business
    - data.split=folds
    - env.battery.capacity_kwh=50
    - env.battery.power_kw=25
    - env.peak_charge_per_kw_month=12
  agents: [qlearn, mpc, value]
california_1:
  title: A Californian home with 6.4 kWh, on its own prices
  overrides: [env=dairy, data=measured/california_1, data.split=folds, env.battery.capacity_kwh=6.4]
  agents: [qlearn, mpc, value]
  is_short: true
california_2:
  title: Another such home
  overrides: [env=dairy, data=measured/california_2, data.split=folds, env.battery.capacity_kwh=6.4]
  agents: [qlearn, mpc, value]
  is_short: true
california_devices:
  title: The first home with its battery, a measured driver's car, and a water heater with synthetic draws
  overrides:
    - env=site
    - data=measured/california_car
    - data.split=folds
    - env.battery.capacity_kwh=6.4
    - env.car.power_kw=7.4
    - env.heater.volume_l=200
  agents: [qlearn, mpc, value]
solar_home:
  title: Haessig's control bench, which is 30 days of a home in Sydney with 8 kWh
  overrides:
    - env=dairy
    - data=measured/solar_home
    - data.score_from=2011-11-29
    - data.score_until=2011-12-29
    - env.battery.capacity_kwh=8
    # The bench sets no limit, and no step could use more than this.
    - env.battery.power_kw=8
    - env.battery.charge_efficiency=1
    - env.battery.discharge_efficiency=1
    - env.battery.start_soc=0.5
    - env.grid.import_limit_kw=3
  agents: [qlearn, mpc, value]
  is_short: true
  published:
    kpi: cost_per_day
    figures:
      The bench's rule, which is our msc: 0.5633
      The bench's stochastic dynamic programming: 0.5233
      The bench's MPC: 0.5086
      The bench's perfect foresight, which must end with 4 kWh: 0.3537
plant_market:
  title: A PV plant that trades with a battery on German day-ahead prices
  overrides: [env=hydrogen, data=measured/paper_plant_market, data.split=folds, env.case=3]
  agents: [qlearn, mpc, value]
hot_water:
  title: The bill of a solar hot-water plant in Santiago
  overrides: [env=solar, data=measured/santiago, reward=cost, env.hygiene.least_storage_c=50]
  agents: [qlearn]
island:
  title: The water heaters of Ushant
  overrides: [env=ewh, data=measured/ushant]
  agents: [qlearn]
microgrid:
  title: The business as a microgrid, whose agents are shown no targets
  overrides: [env=microgrid, data=measured/swiss_business, env.observe=local]
  agents: [mappo]
microgrid_shared:
  title: The same, with the battery's charge broadcast
  overrides: [env=microgrid, data=measured/swiss_business, env.observe=shared]
  agents: [mappo]
