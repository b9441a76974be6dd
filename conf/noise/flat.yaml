# The reference, with a flatter environment.
name: flat
background: {environment_exponent: 0.3}
