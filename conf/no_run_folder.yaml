# For commands that write only where the user says: no run folder, no log, no logging set up.
defaults:
  - override /hydra/job_logging: none
  - override /hydra/hydra_logging: none

hydra:
  run: {dir: .}
  output_subdir: null
