# The network that emits time-varying variances for the coloured-noise solve.
method: ai_gls
channels: 32
drift_degree: 1
