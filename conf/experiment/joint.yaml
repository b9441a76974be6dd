# @package _global_
# The default: train on all three configurations, solved together.
defaults:
  - override /configuration: all
