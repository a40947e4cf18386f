# Chosen on validation weeks; docs/deep.md has the method.
steps: 7000000
batch: 1024
learning_rate: 0.0015
trace_decay: 0.9
value_weight: 0.2
entropy_weight: 0.025
initial_spread: 1.0
