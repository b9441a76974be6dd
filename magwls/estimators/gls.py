"""Generalised least squares, and `robust_gls`: the same under the fitted noise covariance."""

import functools
from collections.abc import Sequence

import numpy as np

from magwls.estimators.noise_fit import invert
from magwls.estimators.problem import Fit, Problem, assemble_fit, solve_gains, without_drift
from magwls.estimators.segments import Segment

DRIFT_DEGREE = 1


def whitened_columns(segment: Segment, columns: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Σ⁻¹ `columns`, with the segment's offset and slope allowed for."""
    weigh = functools.partial(np.matmul, invert(covariance))
    return without_drift(segment, columns, DRIFT_DEGREE, weigh)


def generalised_fit(problem: Problem, covariances: Sequence[np.ndarray]) -> Fit:
    """The best linear estimate, if each segment's rows have the given covariance."""
    instruments = [
        whitened_columns(segment, problem.design_of(segment), covariance)
        for segment, covariance in zip(problem.segments, covariances, strict=True)
    ]
    gains = solve_gains(problem, instruments)
    total = np.sum([g @ c @ g.T for g, c in zip(gains, covariances, strict=True)], axis=0)
    trust = [n.trust(c) for n, c in zip(problem.noise.segments, covariances, strict=True)]
    return assemble_fit(problem, gains, total, trust)


def robust_gls(problem: Problem) -> Fit:
    return generalised_fit(problem, [noise.covariance() for noise in problem.noise.segments])


def fit_columns(problem: Problem, run: int, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Amplitudes and covariance of independent `columns` (rows, k), from one run alone.

    Fitted lines are left out of the noise here, since a tone may be just what is looked for.
    """
    scale = 1 / np.linalg.norm(columns, axis=0)
    normal, projection = np.zeros((len(scale),) * 2), np.zeros(len(scale))
    for noise in problem.noise.segments:
        segment = noise.segment
        if segment.run == run:
            design = columns[segment.rows] * scale
            weighted = whitened_columns(segment, design, noise.covariance(lines=False))
            normal += weighted.T @ design
            projection += weighted.T @ segment.stream.torque[segment.rows]
    inverse = invert(normal)
    return scale * (inverse @ projection), inverse * np.outer(scale, scale)
