# The reference, with lines beside the drive's harmonics and from swing modes.
name: lines
background:
  lines:
    - {frequency_hz: 7.6e-3, amplitude: 2.0e-13, quantity: torque}
    - {frequency_hz: 2.3e-2, amplitude: 2.0e-12, quantity: torque}
    - {frequency_hz: 0.52, amplitude: 1.0e-5, quantity: angle}
    - {frequency_hz: 2.13, amplitude: 1.0e-5, quantity: angle}
