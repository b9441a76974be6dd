# The reference spectrum alone.
name: no_transients
background:
  kicks: {rate_hz: 0}
  readout_jumps: {rate_hz: 0}
