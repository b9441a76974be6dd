"""The methods' names, apart from their code so that a config can be checked without JAX."""

METHODS = ("ols", "kalman", "ols_drift", "psd_wls", "ai_wls", "robust_gls", "ai_gls")
TRAINED_METHODS = ("ai_wls", "ai_gls")
DEFAULT_METHOD = "robust_gls"
