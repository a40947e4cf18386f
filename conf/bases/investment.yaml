# What every `size` study assumes. All prices are assumed too, in the currency of the site's prices.
years: 15
# Each year, for the net present value.
discount_rate: 0.05
# Each year, as a share of the price before any rebate.
upkeep_share: 0.01
# How fast energy prices, and so the savings, rise each year.
price_rise: 0.02
# What a replacement costs, as a share of the first purchase.
replacement_share: 0.7
# The share of the first purchase's unused life that is credited at the end, at what was paid for it.
unused_life_share: 1.0
# The share of every purchase's cost that comes back at the start, as a grant or a tax credit.
rebate_share: 0.0
# The heading of the page.
title: null
# Each system's file in size/ fills in the rest, by the name of the equipment.
# The amounts to try. With auto they are chosen to suit the site, and with null none is tried.
size: {}
# The rating in kW of the generation that the site has. With null it is known for a sample, or else estimated.
rating: {}
# Of one unit.
price: {}
# Paid once for any amount above 0.
fixed_price: {}
# What comes back at the start for each unit. All rebates together are at most the equipment's cost.
rebate: {}
# What comes back once for any amount above 0.
fixed_rebate: {}
# What the site has already. Sizes, costs and savings are on top of it. With null, a battery has the usual power.
owned: {}
# The share of its saving that the equipment loses each year.
ageing: {}
# After these it is replaced.
life_years: {}
# The money that one unit of a KPI brings.
worth: {}
# An amount replaces the first of the keys in `sets`, and the others keep their proportion to it. It is added
# to the key in `adds`, or to the rating of the series in `scales`.
sets: {}
adds: {}
scales: {}
# For every run, unless the user sets the same key.
overrides: [agent=rule]
