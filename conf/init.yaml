defaults:
  - init_schema
  - no_run_folder
  - _self_

hydra:
  help:
    template: |
      Draft a campaign file from recordings. What only you can know is marked FILL_IN.

        magwls init "files=[run1.csv,run2.csv,night.csv]" output=campaign.yaml
        magwls init "files=[data/run*.csv]" output=all.yaml column=photodiode currents=I_coil

      files   the recordings, or patterns. Each becomes a run; one with no drive becomes free_run
      output  the campaign file; overwrite=true replaces an earlier one

      The other keys are those of magwls inspect, and apply to every file.

      Present values:
      $CONFIG
