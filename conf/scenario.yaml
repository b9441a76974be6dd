# The groups that train, evaluate and benchmark share.
defaults:
  - configuration: all
  - current: all
  - orientation: both
  - noise: reference
  - _self_
