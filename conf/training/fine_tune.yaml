# A short, gentle run from the shipped weights, for a laboratory's own free run.
init_from: shipped
steps: 400
learning_rate: 1.0e-3
validate_every: 25
