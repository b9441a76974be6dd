"""Generalised least squares, and `robust_gls`: the same under the fitted noise covariance."""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from magwls._runtime.threads import on_one_thread
from magwls.estimators.fit import Fit, assemble_fit, normal_matrix
from magwls.estimators.quadrature import design_rates, immune_to_delay, peak_allowance
from magwls.inference.problem import Problem
from magwls.noise_model.covariance import SegmentNoise, invert
from magwls.preprocessing.segments import Segment, drift_basis
from magwls.solve import covariance_of, weighted_without

DRIFT_DEGREE = 1
# A few shapes describe a burst only roughly. Where the gains cannot dodge those shapes, they let
# through about this many times as much again that the shapes miss. Empirical, on validation noise.
LEAKAGE_FACTOR = 110.0
# A line in every segment is a true line, and leaks little. One in few stands in for a burst.
TRUE_LINE_LEAKAGE = 0.03


def whitened_columns(segment: Segment, columns: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Σ⁻¹ `columns`, with the segment's offset and slope allowed for."""
    return _weighted(segment, columns, invert(covariance))


def _weighted(segment: Segment, columns: np.ndarray, precision: np.ndarray) -> np.ndarray:
    drift = drift_basis(segment.offsets, DRIFT_DEGREE)
    return weighted_without(drift, columns, functools.partial(np.matmul, precision))


def gls_instruments(problem: Problem, precisions: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Each segment's Σ⁻¹A, blind to its offset and slope and to a common delay."""
    weighted = [
        _weighted(s, np.hstack([problem.design_of(s), design_rates(problem, s)]), precision)
        for s, precision in zip(problem.segments, precisions, strict=True)
    ]
    return immune_to_delay(problem, *zip(*(np.hsplit(w, 2) for w in weighted), strict=True))


def generalised_fit(
    problem: Problem, covariances: Sequence[np.ndarray], with_leakage: bool = False
) -> Fit:
    """The best linear estimate, if each segment's rows have the given covariance."""
    precisions = [invert(covariance) for covariance in covariances]
    instruments = gls_instruments(problem, precisions)
    covariance = covariance_of(normal_matrix(problem, instruments))
    gains = [covariance @ weighted.T for weighted in instruments]
    trust = [noise.trust(c) for noise, c in zip(problem.noise.segments, covariances, strict=True)]
    fit = assemble_fit(problem, gains, covariance, trust, covariances)
    fit = fit.widened("spectral_peak", peak_allowance(fit, precisions))
    if with_leakage:
        share = _leaked_variances(problem.noise.segments, gains) / np.diag(covariance)
        fit = fit.widened("disturbance_leakage", 1 + LEAKAGE_FACTOR * share)
    return fit


def _leaked_variances(noises: Sequence[SegmentNoise], gains: Sequence[np.ndarray]) -> np.ndarray:
    """What the fitted disturbances still add to each value's variance."""

    def through_gains(shapes: Sequence[np.ndarray]) -> np.ndarray:
        leaks = [gain @ own.T for gain, own in zip(gains, shapes, strict=True)]
        return np.sum(np.hstack(leaks) ** 2, axis=1)

    transients = [noise.disturbances(lines=False) for noise in noises]
    lines = [noise.disturbances(transients=False) for noise in noises]
    line_weight = TRUE_LINE_LEAKAGE + np.mean([len(own) == 0 for own in lines])
    return through_gains(transients) + line_weight * through_gains(lines)


@on_one_thread
def robust_gls(problem: Problem) -> Fit:
    covariances = [noise.covariance() for noise in problem.noise.segments]
    return generalised_fit(problem, covariances, with_leakage=True)


@on_one_thread
def fit_columns(
    problem: Problem,
    run: int,
    columns: np.ndarray,
    noise_covariance: Callable[[SegmentNoise], np.ndarray] = lambda n: n.covariance(lines=False),
) -> tuple[np.ndarray, np.ndarray]:
    """Amplitudes and covariance of independent `columns` (rows, k), from one run alone.

    By default fitted lines are left out of the noise, since a tone may be just what is looked for.
    """
    normal, projection = np.zeros((columns.shape[1],) * 2), np.zeros(columns.shape[1])
    for noise in problem.noise.segments:
        segment = noise.segment
        if segment.run == run:
            weighted = whitened_columns(segment, columns[segment.rows], noise_covariance(noise))
            normal += weighted.T @ columns[segment.rows]
            projection += weighted.T @ segment.torque
    covariance = covariance_of(normal)
    return covariance @ projection, covariance
