# How to read a car's sessions.

# A charger's export, with a row for each session. Without it, the weekly pattern in env.car stands in.
file: null
# The columns with the times of plugging in and of leaving. By default they are found by name.
arrive_column: null
leave_column: null
# The column with each session's energy, and its unit. By default both are found by name.
column: null
unit: null
# Only the rows that hold this text, such as one charger's name.
where: null
# Moves every session by whole weeks, so that it lies in the period of the load.
shift_weeks: 0
# Of times without an offset. By default they are on the site's clock.
timezone: null
date_order: null
decimal: null
encoding: null
sheet: null
