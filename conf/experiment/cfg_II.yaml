# @package _global_
# Train on configuration II alone, with the loss on what its runs determine.
defaults:
  - override /configuration: II
