# The reference, with one ringing torque transient per 1000 s. No shipped network saw these.
name: swings
background:
  swings: {rate_hz: 1.0e-3}
