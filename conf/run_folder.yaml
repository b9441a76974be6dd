# For the commands that write into Hydra's own folder, and may be swept.
defaults:
  - override /hydra/job_logging: none
  - override /hydra/hydra_logging: none
  - _self_

hydra:
  run:
    dir: outputs/${hydra.job.name}/${now:%Y-%m-%d_%H-%M-%S}
  sweep:
    dir: outputs/${hydra.job.name}-sweep/${now:%Y-%m-%d_%H-%M-%S}
  output_subdir: .hydra-pending  # becomes .hydra once the job is accepted
  callbacks:
    gather:
      _target_: magwls.commands.gathering.GatherScores
