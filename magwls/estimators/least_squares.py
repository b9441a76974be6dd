"""Least squares with one weight a row: `ols` and `ols_drift`."""

import functools
from collections.abc import Sequence

import numpy as np

from magwls.estimators.problem import Fit, Problem, assemble_fit, solve_gains, without_drift

DRIFT_DEGREE = 3


def weighted_gains(
    problem: Problem, weights: Sequence[np.ndarray], drift_degree: int
) -> list[np.ndarray]:
    """Gains for inverse variances `weights`, with a polynomial for each segment (-1 for none)."""
    return solve_gains(
        problem,
        [
            without_drift(
                segment,
                problem.design_of(segment),
                drift_degree,
                functools.partial(np.multiply, weight[:, None]),
            )
            for segment, weight in zip(problem.segments, weights, strict=True)
        ],
    )


def _unweighted(problem: Problem, drift_degree: int) -> Fit:
    ones = [np.ones(len(segment.rows)) for segment in problem.segments]
    gains = weighted_gains(problem, ones, drift_degree)
    return assemble_fit(problem, gains, problem.noise.covariance_of(gains))


def ols(problem: Problem) -> Fit:
    """The paper's baseline: equal weights, and no term but the templates."""
    return _unweighted(problem, drift_degree=-1)


def ols_drift(problem: Problem) -> Fit:
    """Equal weights, with a polynomial for each segment solved along with the parameters."""
    return _unweighted(problem, DRIFT_DEGREE)
