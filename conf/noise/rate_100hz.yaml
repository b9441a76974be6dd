# The reference, read out a hundred times a second.
name: rate_100hz
sample_rate_hz: 100
