# Five times the reference's kicks and readout jumps.
name: many_transients
background:
  kicks: {rate_hz: 5.0e-3}
  readout_jumps: {rate_hz: 5.0e-3}
