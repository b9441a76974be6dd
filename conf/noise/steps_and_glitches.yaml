# The reference, with one of each step and one slow glitch per 1000 s.
name: steps_and_glitches
background:
  torque_steps: {rate_hz: 1.0e-3}
  readout_steps: {rate_hz: 1.0e-3}
  slow_glitches: {rate_hz: 1.0e-3}
