defaults:
  - evaluate_schema
  - scenario
  - cube: ideal
  - run_folder
  - _self_

hydra:
  job:
    name: evaluate
  help:
    template: |
      Inject known signals into held-out noise, and score each method on the same campaigns.

        magwls evaluate noise=measured noise.files=[night.npy] current=0.6A
        magwls evaluate cube=copper_tungsten current=1.0A
        magwls evaluate -m configuration=I,II,III current=0.6A,0.8A,1.0A orientation=0deg,90deg

      Choose from a group with group=option, and a launcher with +launcher=option:

      $APP_CONFIG_GROUPS
      Set any of these with key=value:

      $CONFIG
