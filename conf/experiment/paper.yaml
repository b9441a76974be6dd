# @package _global_
# Every published setting. docs/paper.md says what this run gives.
defaults:
  - override /model: paper
  - override /training: paper
