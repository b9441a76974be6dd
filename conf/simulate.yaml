defaults:
  - simulate_schema
  - configuration: all
  - current: 0.6A
  - orientation: both
  - noise: reference
  - cube: copper_tungsten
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
        magwls simulate output=day design=one_day tolerances=workshop uncertainty.uneven_moment=4e-8
        magwls simulate output=lab tolerances=calibrated laboratory=ordinary
        magwls simulate output=lab2 'laboratory={coil_gain:1e-4,steel:0}'
        magwls simulate output=trial campaign=plan/campaign.yaml

      cube         a real one conducts and turns in the field; ideal is the paper's model
      design       paper, with the runs that the groups choose; or one_day, 36 runs of 2400 s
      campaign     a campaign file whose runs to record; a plan.json beside it gives their lengths,
                   and the cube and the truth unless you set those
      tolerances   workshop or calibrated, in place of the campaign file's uncertainty
      uncertainty  standard uncertainties, in place of those; the apparatus is really off by them
      laboratory   ordinary, ideal, or the sizes of the faults that differ from ordinary, in place of
                   the file's; the faults are really there, and need a real cube

      Nothing is replaced without overwrite=true.

      Groups:
      $APP_CONFIG_GROUPS
      Present values:
      $CONFIG
