defaults:
  - simulate_schema
  - configuration: all
  - current: 0.6A
  - orientation: both
  - noise: reference
  - no_run_folder
  - _self_

# The paper's test mass; moments in A m².
truth: {m_x: -9.0230e-8, m_y: -3.1700e-8, m_z: -9.8120e-8, chi: 9.0900e-5}

hydra:
  help:
    template: |
      Write an example campaign: campaign.yaml, one recording for each run, and truth.json.

        magwls simulate output=demo
        magwls simulate output=demo2 seed=1 noise=steps current=1.0A run.duration_s=2000 truth.chi=2e-5

      Nothing is replaced without overwrite=true.

      Groups:
      $APP_CONFIG_GROUPS
      Present values:
      $CONFIG
