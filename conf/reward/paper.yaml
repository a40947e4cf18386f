# The reward that the paper published.
name: paper
# Multiplies the published penalties. Dairy's are per hour, in the prices' currency; solar's is KPI 4.
penalty_scale: 1.0
