# The reference on a heavily damped pendulum.
name: low_q
pendulum: {quality_factor: 2}
