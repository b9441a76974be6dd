# The reference, read out once a second.
name: rate_1hz
sample_rate_hz: 1
