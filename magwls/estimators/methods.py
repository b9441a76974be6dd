"""The methods by name."""

import functools
from dataclasses import dataclass, field
from pathlib import Path

from magwls.errors import MagwlsError
from magwls.estimators.fit import Estimator
from magwls.estimators.gls import robust_gls
from magwls.estimators.kalman import KalmanFilter
from magwls.estimators.least_squares import ols, ols_drift
from magwls.estimators.names import GLS_METHODS, TRAINED_METHODS, require_methods
from magwls.estimators.psd_wls import psd_wls


def make_estimator(method: str, checkpoint: str | Path | None = None) -> Estimator:
    """`checkpoint` is a training run's folder; without one, a network has its shipped weights."""
    require_methods(method)
    if checkpoint is not None and method not in TRAINED_METHODS:
        raise MagwlsError(f"{method} takes no checkpoint; {' and '.join(TRAINED_METHODS)} do")
    estimator = _estimator(method, checkpoint)
    return (lambda problem: estimator(problem.refined)) if method in GLS_METHODS else estimator


def _estimator(method: str, checkpoint: str | Path | None) -> Estimator:
    if method in TRAINED_METHODS:
        return _shipped(method) if checkpoint is None else _network(method, checkpoint)
    classical: dict[str, Estimator] = {
        "ols": ols,
        "kalman": KalmanFilter(),
        "ols_drift": ols_drift,
        "psd_wls": psd_wls,
        "robust_gls": robust_gls,
    }
    return classical[method]


def _network(method: str, checkpoint: str | Path | None = None) -> Estimator:
    # Imported on demand: only the networks need Flax.
    from magwls.estimators.ai_gls import load_ai_gls
    from magwls.estimators.ai_wls import load_ai_wls

    return load_ai_wls(checkpoint) if method == "ai_wls" else load_ai_gls(checkpoint)


_shipped = functools.cache(_network)


@dataclass(frozen=True)
class Lineup:
    """Several methods and what they were trained or tuned to, in a form to send to a worker."""

    methods: tuple[str, ...]
    checkpoints: tuple[tuple[str, str], ...] = ()  # (method, folder)
    kalman: KalmanFilter = field(default_factory=KalmanFilter)

    def __call__(self) -> dict[str, Estimator]:
        folders = dict(self.checkpoints)
        return {
            name: self.kalman if name == "kalman" else make_estimator(name, folders.get(name))
            for name in self.methods
        }
