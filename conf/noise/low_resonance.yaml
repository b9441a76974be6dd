# The reference on a softer fibre.
name: low_resonance
pendulum: {resonance_hz: 5.0e-4}
