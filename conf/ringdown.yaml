defaults:
  - ringdown_schema
  - no_run_folder
  - _self_

hydra:
  help:
    template: |
      Fit the resonance and Q of a free decay. The angle may be in any unit.

        magwls ringdown file=decay.txt
        magwls ringdown file=decay.csv time_column=t column=angle trim=[400,3000]
        magwls ringdown file=decay.npy sample_rate_hz=10

      column          the angle's name or position from 0; the second column, if time is the first
      time_column     the time's name or position, in seconds or as date-times
      sample_rate_hz  in place of a time column
      trim            [start,end] in seconds from the first row
      recording       any other key of a campaign file's run, such as +recording.time.unit=ms

      Present values:
      $CONFIG
