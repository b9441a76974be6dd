# The reference, with one permanent step in torque and one in readout per 1000 s.
name: steps
background:
  torque_steps: {rate_hz: 1.0e-3}
  readout_steps: {rate_hz: 1.0e-3}
