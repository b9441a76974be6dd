defaults:
  - watch_schema
  - no_run_folder
  - _self_

hydra:
  help:
    template: |
      Keep result.json and report.html current while a campaign's files grow. Ctrl+C ends the
      watch, with the result that analyze gives.

        magwls watch campaign=campaign.yaml output=out
        magwls watch campaign=campaign.yaml output=out interval_s=60 idle_s=3600

      campaign    the campaign file; its recordings need not exist yet
      output      the folder to write into; a watch that is started again goes on there
      method      as for analyze, and likewise checkpoint
      interval_s  the pause between two looks at the files
      idle_s      end by itself once no file has changed for this long
      overwrite   replace a result that analyze wrote, or begin the history anew

      Present values:
      $CONFIG
