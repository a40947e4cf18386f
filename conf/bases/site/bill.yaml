# What a site with an electricity bill has, besides its three bands of prices.
defaults:
  - series@export_price
  - series@carbon
  - series@pv_forecast
  - series@grid_import
  - series@grid_export
  - _self_

# Shown with every sum of money. By default that of the tariff file or the price file.
currency: null
tariff:
  # A YAML file, or JSON from the U.S. Utility Rate Database; docs/tariffs.md has the formats.
  file: null
  # One flat price.
  price: null
  # Net metering within a month or a year. auto takes it from the tariff file, and none bills each step on its own.
  netting: auto
pv_forecast:
  # The local hour from which the forecast for tomorrow is known.
  issued_hour: 18
  # In place of a file: make a forecast from the measured PV, whose daily energy errs by this share.
  synthetic_error: null
  # Of those errors.
  seed: 0
