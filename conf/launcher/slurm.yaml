# @package _global_
# One Slurm job for each combination. Needs the `sweeps` extra; add hydra.launcher.partition=NAME.
defaults:
  - override /hydra/launcher: submitit_slurm

hydra:
  launcher:
    cpus_per_task: 2
    mem_gb: 4
    timeout_min: 60
    array_parallelism: 18
