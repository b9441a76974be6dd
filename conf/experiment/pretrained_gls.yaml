# @package _global_
# Remakes magwls/weights/ai_gls.npz: copy weights.npz there from the run's folder.
defaults:
  - override /model: ai_gls

training:
  facilities: 4000
  steps: 8000
  learning_rate: 2.0e-3
  weight_decay: 0.05
  clip_norm: 1.0
  validate_every: 500
  validation_examples: 1200
