# @package _global_
# Train on configuration II alone, with the loss on what its runs fix.
defaults:
  - override /configuration: II
