defaults:
  - benchmark_schema
  - scenario
  - cube: ideal
  - cube@real_cube: copper_tungsten
  - model: ai_wls
  - training: default
  - run_folder
  - _self_

hydra:
  job:
    name: benchmark
  run:
    dir: outputs/benchmark/${noise.name}
  help:
    template: |
      Train a network if need be, then make the paper's comparison table, its statistics over many
      campaigns, a short table on a real cube, and the figures.

        magwls benchmark
        magwls benchmark checkpoint=outputs/my-run campaigns=200
        magwls benchmark cube@real_cube=gold_platinum real_campaigns=300
        magwls benchmark noise=measured noise.files=[night.npy]

      Choose from a group with group=option:

      $APP_CONFIG_GROUPS
      Set any of these with key=value:

      $CONFIG
