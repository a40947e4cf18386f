# The reward that the paper published.
name: paper
# Multiplies the published penalties, which are per hour and in the currency of the prices.
penalty_scale: 1.0
