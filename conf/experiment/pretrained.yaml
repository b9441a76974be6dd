# @package _global_
# Remakes magwls/weights/ai_wls.npz: copy weights.npz there from the run's folder.
training:
  facilities: 400
  steps: 3000
  validate_every: 250
  validation_examples: 1024
