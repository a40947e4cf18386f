# For hydrogen. Synthetic: the same PV with market prices like Germany's of 2023.
defaults:
  - pv_tariff
  - _self_

sample: pv_market
