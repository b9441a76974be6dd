# The reference, with two dropouts of up to a minute per 1000 s.
name: gaps
background:
  dropouts: {rate_hz: 2.0e-3}
