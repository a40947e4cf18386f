name: value
# Of the battery's charge. A system takes fewer where its state has further axes, such as the month's peak.
levels: 28
# Each round sweeps the training data backward, and then fits the network with this many batches.
rounds: 12
updates: 150
batch: 256
# In each of two hidden layers.
units: 64
learning_rate: 0.004
# A year has only a few hundred days to learn from. Decay and noise keep the network from learning them by heart.
weight_decay: 1.0
# In its place, where the state has more than a single store. Such values have more detail.
grid_weight_decay: 0.05
# On the load and the generation, in standard deviations.
input_noise: 0.3
# Per hour: the share of a return that is what really followed. The rest is the network's own estimate.
trace_decay: 0.885
# Whether the network only corrects the worth that plans through past days give. Under a demand charge, it does so
# only with a PV forecast. Set it to false for a policy that you will export.
starts_from_plan: true
# These hold where such a plan covers the whole bill, and the reward is the cost.
correction:
  # How much of the correction that training finds is kept. Much of it is chance.
  share: 0.7
  # In the place of agent.input_noise.
  input_noise: 0.6
  # In the place of agent.weight_decay.
  weight_decay: 2.0
# These hold for a site with a water heater and no demand charge. Its random draws are easy to learn by heart.
with_heat:
  # In the place of agent.input_noise.
  input_noise: 1.5
  # In the place of agent.weight_decay and agent.grid_weight_decay.
  weight_decay: 0.2
  # In the place of agent.trace_decay.
  trace_decay: 0.3
