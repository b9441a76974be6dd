"""Generalised least squares, and `robust_gls`: the same under the fitted noise covariance."""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from magwls.estimators.problem import (
    Fit,
    Problem,
    assemble_fit,
    inverse_normal,
    solve_gains,
    without_drift,
)
from magwls.estimators.quadrature import design_rates, immune_to_delay, peak_allowance
from magwls.noise_model.covariance import SegmentNoise, invert
from magwls.preprocessing.segments import Segment
from magwls.threads import on_one_thread

DRIFT_DEGREE = 1


def whitened_columns(segment: Segment, columns: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Σ⁻¹ `columns`, with the segment's offset and slope allowed for."""
    return _weighted(segment, columns, invert(covariance))


def _weighted(segment: Segment, columns: np.ndarray, precision: np.ndarray) -> np.ndarray:
    return without_drift(segment, columns, DRIFT_DEGREE, functools.partial(np.matmul, precision))


def gls_instruments(problem: Problem, precisions: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Each segment's Σ⁻¹A, blind to its offset and slope and to a common delay."""
    weighted = [
        _weighted(s, np.hstack([problem.design_of(s), design_rates(problem, s)]), precision)
        for s, precision in zip(problem.segments, precisions, strict=True)
    ]
    return immune_to_delay(problem, *zip(*(np.hsplit(w, 2) for w in weighted), strict=True))


def generalised_fit(problem: Problem, covariances: Sequence[np.ndarray]) -> Fit:
    """The best linear estimate, if each segment's rows have the given covariance."""
    precisions = [invert(covariance) for covariance in covariances]
    instruments = gls_instruments(problem, precisions)
    gains, covariance = solve_gains(problem, instruments), inverse_normal(problem, instruments)
    trust = [noise.trust(c) for noise, c in zip(problem.noise.segments, covariances, strict=True)]
    fit = assemble_fit(problem, gains, covariance, trust)
    return fit.widened("spectral_peak", peak_allowance(fit, precisions))


@on_one_thread
def robust_gls(problem: Problem) -> Fit:
    return generalised_fit(problem, [noise.covariance() for noise in problem.noise.segments])


@on_one_thread
def fit_columns(
    problem: Problem,
    run: int,
    columns: np.ndarray,
    covariance_of: Callable[[SegmentNoise], np.ndarray] = lambda n: n.covariance(lines=False),
) -> tuple[np.ndarray, np.ndarray]:
    """Amplitudes and covariance of independent `columns` (rows, k), from one run alone.

    By default fitted lines are left out of the noise, since a tone may be just what is looked for.
    """
    scale = 1 / np.linalg.norm(columns, axis=0)
    normal, projection = np.zeros((len(scale),) * 2), np.zeros(len(scale))
    for noise in problem.noise.segments:
        segment = noise.segment
        if segment.run == run:
            design = columns[segment.rows] * scale
            weighted = whitened_columns(segment, design, covariance_of(noise))
            normal += weighted.T @ design
            projection += weighted.T @ segment.stream.torque[segment.rows]
    inverse = invert(normal)
    return scale * (inverse @ projection), inverse * np.outer(scale, scale)
