defaults:
  - analyze_schema
  - no_run_folder
  - _self_

hydra:
  help:
    template: |
      Estimate the moment and susceptibility from a campaign file.

        magwls analyze campaign=demo/campaign.yaml output=out
        magwls analyze campaign=demo/campaign.yaml output=out2 method=ai_wls checkpoint=outputs/my-run

      campaign     the campaign file
      output       the folder for result.json, report.html and certificate.html
      method       any of those under compare
      checkpoint   a training run's folder, in place of the shipped weights
      compare      the methods that the report shows side by side; compare=[] for none
      monte_carlo  draws of the apparatus, made from seed, to cross-check the budget
      overwrite    replace an earlier result

      Present values:
      $CONFIG
