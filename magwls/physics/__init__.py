"""Coil fields, couplings, the pendulum and the design matrix: no noise, no learning."""
