# @package _global_
# Train on configuration I alone, with the loss on what its runs fix.
defaults:
  - override /configuration: I
