# @package _global_
# Train on configuration I alone, with the loss on what its runs determine.
defaults:
  - override /configuration: I
