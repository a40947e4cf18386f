# The saving on the bill, counted from the do-nothing baseline.
name: cost
