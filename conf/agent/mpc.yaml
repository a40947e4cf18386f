name: mpc
horizon_hours: 24
# A series' usual day is its mean over this many past days.
history_days: 7
# How long the present departure from that day is expected to last.
memory_hours: 3
