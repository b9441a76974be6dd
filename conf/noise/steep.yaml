# The reference, with a steeper environment.
name: steep
background: {environment_exponent: 2.2}
