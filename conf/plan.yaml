defaults:
  - plan_schema
  - noise: reference
  - cube: copper_tungsten
  - no_run_folder
  - _self_

# What the test mass is expected to be like; the paper's, with moments in A m².
truth: {m_x: -9.0230e-8, m_y: -3.1700e-8, m_z: -9.8120e-8, chi: 9.0900e-5}

hydra:
  help:
    template: |
      Forecast and optimise a campaign before it is run. Writes campaign.yaml, plan.json and
      schedule.html.

        magwls plan
        magwls plan output=plan2 campaign=lab.yaml noise=measured noise.files=[night.npy]
        magwls plan output=plan3 tolerances=workshop limits.total_time_s=21600 \
          limits.stage_travel=[0,0.035,0.01] limits.twist_deg=90 limits.helmholtz_radius=0.15

      campaign          a campaign file with your apparatus; its runs' recordings need not exist
      use_free_run      take the noise from that file's free_run, unless noise is measured already
      cube              the test mass: a real one conducts and turns, ideal is the paper's model
      tolerances        workshop, in place of the file's uncertainty
      uncertainty       standard uncertainties, in place of those; likewise requirements
      self_calibration  false only propagates them; by default they are fitted, or as the file says
      limits            seconds, amperes, hertz and metres; a stage and a twist go so far either way
      starts            starting points for moving the coils; 0 forecasts the runs as they are
      injections        campaigns that check the forecast; 0 for none, null for what is affordable
      overwrite         replace an earlier plan

      Groups:
      $APP_CONFIG_GROUPS
      Present values:
      $CONFIG
