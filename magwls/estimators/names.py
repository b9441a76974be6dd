"""The methods' names, apart from their code so that a config can be checked without JAX."""

from magwls.errors import MagwlsError
from magwls.networks import FEATURES_VERSIONS

METHODS = ("ols", "kalman", "ols_drift", "psd_wls", "ai_wls", "robust_gls", "ai_gls")
TRAINED_METHODS = tuple(FEATURES_VERSIONS)
GLS_METHODS = ("robust_gls", "ai_gls")  # they fit the refined problem
DEFAULT_METHOD = "ai_gls"  # the best across the validation backgrounds


def require_methods(*names: str) -> None:
    for name in names:
        if name not in METHODS:
            raise MagwlsError(f"method must be one of {', '.join(METHODS)}, not {name!r}")
