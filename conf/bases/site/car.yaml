# How to read a car's sessions.

# A charger's export, with a row for each session. Without it, the weekly pattern in env.car stands in.
file: null
# The column with the time of plugging in. By default it is found by name.
arrive_column: null
# The column with the time of leaving. By default it is found by name.
leave_column: null
# The column with each session's energy. By default it is found by name.
column: null
# Of that energy. By default it is taken from the column's name.
unit: null
# Only the rows that hold this text, such as one charger's name.
where: null
# Moves every session by whole weeks, so that it lies in the period of the load.
shift_weeks: 0
# Of times without an offset. By default they are on the site's clock.
timezone: null
# This and the next keys are as for a series.
date_order: null
decimal: null
encoding: null
sheet: null
