name: mpc
# How far ahead each plan reaches.
horizon_hours: 48
# Load and generation are forecast from this many past days. By default 18 for scenarios, and otherwise 7.
history_days: null
# Prices that are not published yet are forecast from this many.
price_days: 7
# How long the present departure from those days is expected to last. By default 1.5 for scenarios, and otherwise 3.
memory_hours: null
# scenarios plans through each past day, but no demand charge and no gas. highs solves the optimum's program on the
# mean day, and with only a battery compiled does that much faster. auto takes the first of these that suits.
solver: auto
# Under a demand charge, solver=compiled plans to stay this many standard deviations of the past days' net load
# below the month's peak.
peak_margin: 0.0
