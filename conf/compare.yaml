defaults:
  - compare_schema
  - no_run_folder
  - _self_

hydra:
  help:
    template: |
      Compare campaigns: a repeat, before and after a treatment, or several test masses.

        magwls compare campaigns=[before.yaml,after.yaml] output=both

      campaigns       two or more campaign files; each later one is compared with the first
      output          the folder for comparison.json and comparison.html
      same_apparatus  whether they share its scales, its coils and its named placements
      same_specimen   whether they are of one test mass; null asks each file's about.specimen
      method          as for analyze, and likewise checkpoint
      overwrite       replace an earlier comparison

      Present values:
      $CONFIG
