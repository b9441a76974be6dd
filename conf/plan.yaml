defaults:
  - plan_schema
  - noise: reference
  - cube: ideal
  - no_run_folder
  - _self_

# What the test mass is expected to be like; the paper's, with moments in A m².
truth: {m_x: -9.0230e-8, m_y: -3.1700e-8, m_z: -9.8120e-8, chi: 9.0900e-5}

hydra:
  help:
    template: |
      Forecast and optimise a campaign before it is run. Writes campaign.yaml and plan.json.

        magwls plan
        magwls plan output=plan2 uncertainty.coil_position=1.73e-4 limits.total_time_s=20000
        magwls plan output=plan3 campaign=lab.yaml noise=measured noise.files=[night.npy]

      campaign      a campaign file with your apparatus; its runs' recordings need not exist
      use_free_run  take the noise from that file's free_run, unless noise is measured already
      uncertainty   standard uncertainties, in place of the file's; likewise requirements
      limits        seconds, amperes, hertz and metres
      starts        starting points of the search; 0 forecasts the runs as they are
      injections    campaigns that check the forecast; 0 for none
      cube          the test mass in those campaigns
      overwrite     replace an earlier plan

      Groups:
      $APP_CONFIG_GROUPS
      Present values:
      $CONFIG
