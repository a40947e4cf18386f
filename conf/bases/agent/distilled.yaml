defaults:
  - ppo@ppo
  - hydrogen_ppo@ppo
  - _self_

# The folder of a ppo run. Without one, a teacher is trained with the settings under `ppo`.
teacher: null
# States that the teacher meets, and steps of gradient descent on them.
samples: 150000
# The steps of gradient descent.
updates: 5000
batch: 512
learning_rate: 0.01
# Where agent=prototype measures likeness: on the physical features, or as in the paper on what a small network
# makes of the teacher's encoder. The two baselines always use the encoder.
space: features
# Of each prototype's network in the encoder's space: its hidden layer, and the space in which distances are taken.
units: 32
# The dimensions of the space in which distances are taken.
size: 4
# Each pushes one control up or down. A state has a value for every feature that the teacher sees.
# q0.1 is the value below which a tenth of the site's training steps lie. Training weighs the features, and may give
# some no weight at all, so the run's prototypes.csv says what each prototype has come to mean.
prototypes:
  # A low price that is about to rise, with an empty battery.
  charge:
    control: battery_kw
    sign: 1
    state:
      price: q0.1
      pv: 2.0
      soc: 0.0
      hydrogen_kwh: 0.0
      stack_kw: 0.0
      hour: 10.0
      cheaper_ahead: 0.0
      dearer_ahead: 1.5
      rise_ahead: q0.9
      fall_ahead: 0.0
      change_2h: q0.95
      change_6h: q0.95
  # A high price that is about to fall, with a full battery.
  discharge:
    control: battery_kw
    sign: -1
    state:
      price: q0.95
      pv: 0.0
      soc: 1.0
      hydrogen_kwh: 0.0
      stack_kw: 0.0
      hour: 19.0
      cheaper_ahead: 10.0
      dearer_ahead: 0.0
      rise_ahead: 0.0
      fall_ahead: q0.95
      change_2h: q0.05
      change_6h: q0.05
  # As charge, with the battery full and the vessel empty.
  electrolyse:
    control: hydrogen_kw
    sign: 1
    state:
      price: q0.1
      pv: 2.0
      soc: 1.0
      hydrogen_kwh: 0.0
      stack_kw: 0.0
      hour: 10.0
      cheaper_ahead: 0.0
      dearer_ahead: 1.5
      rise_ahead: q0.9
      fall_ahead: 0.0
      change_2h: q0.95
      change_6h: q0.95
  # As discharge, with the battery empty and the vessel full.
  fuel_cell:
    control: hydrogen_kw
    sign: -1
    state:
      price: q0.95
      pv: 0.0
      soc: 0.0
      hydrogen_kwh: 100.0
      stack_kw: 0.0
      hour: 19.0
      cheaper_ahead: 10.0
      dearer_ahead: 0.0
      rise_ahead: 0.0
      fall_ahead: q0.95
      change_2h: q0.05
      change_6h: q0.05
