# What every site has.

# One table whose columns are found by name.
file: null
# The defaults for every series. The zone is also the clock of tariffs and habits.
timezone: null
# Whether a time stamp marks the start, the middle or the end of its step.
stamp: null
# Whether the day or the month comes first, where the dates do not show it.
date_order: null
# The decimal sign, where the numbers do not show it.
decimal: null
# exact, or calendar to join series from different years by date.
align: exact
# Gaps up to this long are filled. Longer ones are left out.
max_gap_hours: 2.0
# weeks, validation, folds or none. auto is weeks, or folds for a plant that keeps energy for longer than that.
split: weeks
# A date on the site's clock. Training then takes all that lies before it, and scoring runs from it on, unbroken.
score_from: null
# Scoring ends just before this date. By default it runs to the data's end.
score_until: null
