# Your own free run. Give noise.files, and noise.pendulum if it is not the paper's.
name: measured
files: ???
recording:
  time: null  # such as {column: 0}; without it, noise.sample_rate_hz is used
  signal: {column: null, quantity: angle, unit: rad}
