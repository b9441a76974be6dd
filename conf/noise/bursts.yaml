# The reference, with bursts in both noises and an environment that changes by day and week.
name: bursts
background:
  daily_modulation: 0.5
  weekly_modulation: 0.3
  bursts: {rate_hz: 1.0e-3}
  readout_bursts: {rate_hz: 5.0e-4}
