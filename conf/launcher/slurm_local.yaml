# @package _global_
# Submitit without a cluster, to try a sweep out. It starts all the jobs at once.
defaults:
  - override /hydra/launcher: submitit_local
