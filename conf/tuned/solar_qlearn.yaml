# @package agent
# Chosen on validation weeks; docs/solar.md has the method.
bins:
  solar_tank: [25, 32, 40]
  chiller_tank: [30, 36, 40]
  sunshine: [50, 250, 500]
episodes: 100000
discount: 1.0
trace_decay: 0.0
centering: 0.0
learning_rate: 1.0
learning_rate_visits: 3
epsilon: 1.0
