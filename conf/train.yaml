defaults:
  - train_schema
  - scenario
  - model: ai_wls
  - training: default
  - run_folder
  - _self_

hydra:
  job:
    name: train
  help:
    template: |
      Train a network on noise with injected signals, then score it on held-out noise.

        magwls train +experiment=cfg_III
        magwls train hydra.run.dir=outputs/mine        (run it again to resume)
        magwls train noise=measured noise.files=[night.npy] training=fine_tune

      Choose from a group with group=option, and an experiment with +experiment=option:

      $APP_CONFIG_GROUPS
      Set any of these with key=value:

      $CONFIG
