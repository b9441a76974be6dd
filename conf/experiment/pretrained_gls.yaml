# @package _global_
# Remakes magwls/weights/ai_gls.npz: copy weights.npz there from the run's folder.
defaults:
  - override /model: ai_gls

training:
  facilities: 3600
  steps: 5000
  micro_batch: 8
  learning_rate: 3.0e-3
  weight_decay: 0.05
  clip_norm: 0.5
  validate_every: 250
  validation_examples: 1200
