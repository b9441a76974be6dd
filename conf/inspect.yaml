defaults:
  - inspect_schema
  - no_run_folder
  - _self_

hydra:
  help:
    template: |
      Say what a recording holds, and draw it with its spectrum, its resonance and its drive.

        magwls inspect file=night.csv output=look
        magwls inspect file=night.csv output=look2 column=photodiode time_unit=ms
        magwls inspect file=night.npy output=look3 sample_rate_hz=10

      output          the folder for look.html; overwrite=true replaces an earlier one

      Most files need nothing more. A column is a name, or a position from 0.
      column          the signal, if it could be any of several
      currents        the column of the coils' current, or a list of them
      time_column     the time, if it is not found
      time_unit       s, ms, us, ns, min, h or d
      sample_rate_hz  in place of a time column
      recording       a reader's option, such as +recording.skip_rows=2 or +recording.time.zone=UTC

      Present values:
      $CONFIG
