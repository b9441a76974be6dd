"""A look at the noise at the drive's own frequencies.

The residual has none there, so the fitted spectrum is interpolated across. That is safe for a
power law, but a spectrum that bends may hide a peak in just that place. The one direct witness is
the amplitude in quadrature with the drive, once a delay common to all runs has been taken out.
"""

from collections.abc import Sequence

import numpy as np

from magwls.estimators.problem import Fit

PLAIN_BENDINESS = 0.1  # up to this, the interpolation is trusted alone
LARGEST_SCORE = 4.0  # in σ; a larger quadrature is a fault of the apparatus, not noise


def peak_allowance(fit: Fit, precisions: Sequence[np.ndarray]) -> np.ndarray:
    """Factors for the entries of the fit's covariance: the posterior mean of the noise's excess."""
    problem, excess = fit.problem, fit.problem.noise.spectrum.bendiness - PLAIN_BENDINESS
    if excess <= 0:
        return np.ones_like(fit.covariance)
    scores, delayed = np.zeros((2, len(precisions), len(fit.values)))
    for index, (segment, precision) in enumerate(zip(problem.segments, precisions, strict=True)):
        stream, in_phase = segment.stream, segment.in_phase_basis
        rates = stream.waveform_rates[segment.rows] @ stream.coefficients[:, problem.fixed.pivots]
        weighted, before = precision @ in_phase, np.sum(rates * (precision @ rates), axis=0)
        rates = rates - in_phase @ np.linalg.solve(in_phase.T @ weighted, weighted.T @ rates)
        after = np.sum(rates * (precision @ rates), axis=0)
        seen = after > 0.1 * before
        probes = precision @ rates[:, seen] / np.sqrt(after[seen])
        scores[index, seen] = stream.torque[segment.rows] @ probes
        delayed[index, seen] = (rates @ fit.values) @ probes
    counts = np.count_nonzero(scores, axis=0).astype(float)
    if strength := np.sum(delayed**2):
        scores -= delayed * np.sum(delayed * scores) / strength
        counts -= np.sum(delayed**2, axis=0) / strength
    prior_count = 4 + 0.5 / excess
    power = np.sum(np.minimum(scores**2, LARGEST_SCORE**2), axis=0)
    factors = np.sqrt((prior_count + power) / (prior_count + counts - 2))
    return np.outer(factors, factors)
