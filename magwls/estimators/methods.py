"""The methods by name."""

import functools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from magwls.campaign import Campaign
from magwls.errors import MagwlsError
from magwls.estimators.fit import Estimator, Fit
from magwls.estimators.gls import robust_gls
from magwls.estimators.kalman import KalmanFilter
from magwls.estimators.least_squares import ols, ols_drift
from magwls.estimators.names import GLS_METHODS, TRAINED_METHODS, require_methods
from magwls.estimators.psd_wls import psd_wls
from magwls.inference.problem import Problem, calibrate
from magwls.inference.rows import prepare


def make_estimator(method: str, checkpoint: str | Path | None = None) -> Estimator:
    """`checkpoint` is a training run's folder; without one, a network has its shipped weights."""
    require_methods(method)
    if checkpoint is not None and method not in TRAINED_METHODS:
        raise MagwlsError(f"{method} takes no checkpoint; {' and '.join(TRAINED_METHODS)} do")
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


def problem_for(campaign: Campaign, method: str, known: Problem | None = None) -> Problem:
    """`known` is that of another method on the same campaign. It is given back if it will do."""
    refined = method in GLS_METHODS
    if known and (known.is_refined == refined or (known.is_refined and not known.spikes)):
        return known
    rows = prepare(campaign, refined=refined)
    if known and refined and not rows.spikes:
        return known
    return calibrate(rows, known.joint if known else None)


def fit_campaign(campaign: Campaign, method: str) -> Fit:
    return make_estimator(method)(problem_for(campaign, method))


def fit_each(campaign: Campaign, estimators: Mapping[str, Estimator]) -> Iterator[tuple[str, Fit]]:
    """By the methods' names. They share their problems."""
    problem = None
    for name in sorted(estimators, key=lambda name: name not in GLS_METHODS):
        problem = problem_for(campaign, name, problem)
        yield name, estimators[name](problem)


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
