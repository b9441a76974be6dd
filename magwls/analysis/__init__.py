"""One measurement: the fit, its checks, the budget and the verdict."""
