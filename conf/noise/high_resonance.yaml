# The reference on a fibre that resonates above the drive.
name: high_resonance
pendulum: {resonance_hz: 1.85e-2}
