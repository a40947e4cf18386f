# @package agent
# Chosen on validation weeks; docs/ewh.md has the method.
bins:
  hour: 12
  weekend: 2
  tariff: 3
  # Across env.comfort's band, and finest near its lower limit.
  temperature: null
episodes: 3000
discount: 0.93
trace_decay: 0.01
learning_rate_visits: 10
epsilon: 0.1
