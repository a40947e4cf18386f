# @package agent
# Chosen on validation weeks. Prices are known ahead, so there is less to learn by heart than on a farm.
weight_decay: 0.3
# A plan through published prices is nearly exact.
correction: {share: 0.25, weight_decay: 0.3}
