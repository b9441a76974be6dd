# @package _global_
# One job for each core of this machine. Needs the `sweeps` extra.
defaults:
  - override /hydra/launcher: joblib
