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
      Forecast and optimise a campaign before it is run. Writes campaign.yaml, plan.json,
      schedule.html and schedule.csv.

        magwls plan
        magwls plan output=plan2 campaign=lab.yaml starts=0 noise=measured noise.files=[night.npy]
        magwls plan output=plan3 laboratory=ordinary tolerances=calibrated limits.total_time_s=86400 \
          limits.stage_travel=[0,0.035,0.01] limits.twist_deg=180 limits.helmholtz_radius=0.15

      campaign          a campaign file with your apparatus; its runs' recordings need not exist
      use_free_run      take the noise from that file's free_run, unless noise is measured already
      cube              the test mass: a real one conducts and turns, ideal is the paper's model
      truth             the m_x, m_y, m_z and chi that you expect, as in truth.chi=-3e-5
      laboratory        ordinary, ideal, or the faults' sizes, in place of the file's
      tolerances        workshop or calibrated, in place of the file's uncertainty
      uncertainty       single entries in place of those, as in uncertainty.delay=0.1
      requirements      the precision wanted, as requirements.moment and requirements.susceptibility
      self_calibration  false only propagates them; by default they are fitted, or as the file says
      starts            moves of the coils that each round tries; 0 forecasts the runs as they are
      injections        campaigns that check the forecast; 0 for none, null for what is affordable
      output, seed      the folder, and the random seed; overwrite=true replaces an earlier plan

      Each of these follows "limits.". A stage and a twist go so far either way.
      total_time_s, most_runs            of the whole plan; 6000 s and 24 unless you set them
      current, frequency_hz              the peak in A, and [lowest, highest]
      clearance, coil_gap, reach         m from the test mass, between windings, and from the fibre
      stage_travel, stage_turn_deg       [x, y, z] in m, and degrees about the fibre
      twist_deg                          of the pendulum; 180 is all the way round
      orientations_deg                   in which the test mass can be hung; [0,90] unless you set it
      helmholtz_radius, helmholtz_turns  of a pair that may be added
      no_field_windings                  true if there are windings that make no field

      Groups:
      $APP_CONFIG_GROUPS
      magwls plan --cfg job lists every key with its value.
