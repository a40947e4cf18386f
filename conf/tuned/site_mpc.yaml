# @package agent
# Chosen on validation weeks.
peak_margin: 0.3
