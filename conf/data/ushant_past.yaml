# For ewh. Synthetic: the two years before that one.
defaults:
  - ushant
  - _self_

sample: ushant_past
