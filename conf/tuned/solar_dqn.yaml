# @package agent
# A day has three decisions, so few steps are needed.
steps: 600000
lookahead_steps: 3
discount: 1.0
