# The reference, with one torque glitch per 1000 s that decays over 10 to 60 s.
name: slow_glitches
background:
  slow_glitches: {rate_hz: 1.0e-3}
