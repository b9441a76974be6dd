# @package _global_
# Train on configuration III alone, with the loss on what its runs determine.
defaults:
  - override /configuration: III
