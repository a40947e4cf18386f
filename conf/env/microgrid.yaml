# @package _global_
defaults:
  - /agent: mappo
  - /reward: dispatch
  - /data: workshop
  - _self_

env:
  name: microgrid
  # The time between two actions.
  step_minutes: 15
  # Train and score on this one day of the data, counted from 1.
  day: null
  agents:
    # How many PV agents there are.
    pv: 1
    # How many consumers, which follow the load.
    consumer: 1
    # How many batteries.
    battery: 1
    # How many generators.
    generator: 1
    # How many free consumers, which absorb a surplus.
    free_consumer: 1
  # targets: each agent but a battery sees how far it is from what a central dispatcher would ask of it.
  # local: it sees only its own load, its own profile or charge, and the grid's totals.
  # shared: local, and the batteries' charge is broadcast.
  observe: targets
  # exact: the dispatcher asks the batteries for the whole surplus or deficit, which suits continuous actions.
  # steps: it asks for the largest of their discrete actions that overshoots by at most half a tolerance.
  battery_target: exact
  # Whether agents of a kind share the site's profile and limits, or each has the whole of them.
  split_profiles: true
  peaks:
    # If set, the PV is rescaled to this peak over the training data.
    pv: null
    # If set, the load is rescaled to this peak.
    load: null
  # The unit of the sizes below. By default the training weeks' mean load.
  unit_kw: null
  # In units. The grid is balanced while production and consumption are closer than this.
  tolerance: 0.1
  ramps:
    # The most that the PV's output can change in a step, in units.
    pv: 0.8
    # The same for the consumers.
    consumer: 0.8
    # The same for the generators.
    generator: 0.9
    # The same for the free consumers.
    free_consumer: 0.9
  # The five actions each way, as shares of that limit.
  steps: [0.2, 0.4, 0.6, 0.8, 1.0]
  # The battery's five actions each way, as shares of its power.
  battery_steps: [0.14, 0.28, 0.45, 0.7, 1.0]
  # Whether a consumer can take more than its profile.
  overshoot: false
  # The rating of all generators. By default a quarter above the peak load.
  generator_kw: null
  # The rating of all free consumers. By default a quarter above the peak PV.
  free_consumer_kw: null
  # The objective is generator energy plus this times unserved energy.
  unserved_weight: 10.0
  battery:
    # By default in units, as on the next two lines.
    capacity_kwh: null
    power_kw: null
    # The capacity, unless capacity_kwh is set.
    capacity_unit_hours: 8.0
    # The power, unless power_kw is set.
    power_units: 1.5
    charge_efficiency: 0.95
    discharge_efficiency: 0.95
    min_soc: 0.02
  # The constants of the paper's reward, which were not available to us.
  scheme:
    # In units. A follower this close to its profile is not penalised.
    corridor: 0.0001
    # The weight of a follower's distance from its profile.
    profile: 1.0
    # What every agent earns in a balanced step.
    balance: 0.5
    # What a generator or free consumer earns for meeting the remainder, or loses for missing it.
    remainder: 0.5
    # The weight of running either when it should rest.
    misuse: 0.5
    # Not in the paper: on how far a generator or free consumer is from the remainder.
    distance: 0.5
    # The weight of the battery's nearness to its target.
    charging: 1.0
    # Where no targets are shown: what a battery earns for each unit by which it lessens the surplus or the deficit.
    useful: 3.0
    # linear is the paper's. compressed takes the inverse hyperbolic sine of a miss, so that small ones count too.
    penalties: compressed
