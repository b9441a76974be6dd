"""The signal in quadrature with the drive: kept out of the estimate, and used as a witness."""

from collections.abc import Sequence

import numpy as np

from magwls.estimators.problem import Fit, Problem, inverse_normal
from magwls.preprocessing.segments import Segment

LARGEST_INFORMATION_LOSS = 0.15  # the share that may be given up for immunity to a delay
LARGEST_SCORE = 4.0  # in σ; a larger quadrature is a fault of the apparatus, not noise


def design_rates(problem: Problem, segment: Segment) -> np.ndarray:
    """The time derivative of the segment's design, (rows, combinations)."""
    stream = segment.stream
    return stream.waveform_rates[segment.rows] @ stream.coefficients[:, problem.fixed.pivots]


def immune_to_delay(
    problem: Problem, instruments: Sequence[np.ndarray], weighted_rates: Sequence[np.ndarray]
) -> list[np.ndarray]:
    """The instruments Σ⁻¹A, made blind to a delay that all runs share.

    Weights that dodge a glitch no longer keep sine and cosine apart, so a delay would leak into the
    estimate. Solving for each column's derivative too stops that. It is not done where it would
    cost much, as when coils at different phases make one moment's quadrature another's signal.
    """
    rates = np.vstack([design_rates(problem, segment) for segment in problem.segments])
    weighted = np.vstack(weighted_rates)
    own, cross = rates.T @ weighted, rates.T @ np.vstack(instruments)
    scale = 1 / np.sqrt(np.where(np.diag(own) > 0, np.diag(own), 1.0))
    sizes, axes = np.linalg.eigh(own * np.outer(scale, scale))
    unit = scale[:, None] * axes[:, sizes > 1e-9] / np.sqrt(sizes[sizes > 1e-9])
    costs, axes = np.linalg.eigh(
        unit.T @ cross @ inverse_normal(problem, instruments) @ cross.T @ unit
    )
    cheap = unit @ axes[:, costs < LARGEST_INFORMATION_LOSS]
    leak = cheap @ cheap.T @ cross
    return [z - w @ leak for z, w in zip(instruments, weighted_rates, strict=True)]


def peak_allowance(fit: Fit, precisions: Sequence[np.ndarray]) -> np.ndarray:
    """A factor on each value's variance: the posterior mean of the noise's excess.

    The residual has no noise at the drive's own frequencies, so the spectrum is interpolated there.
    That is safe for a power law, but one that bends may hide a peak in just that place. The only
    direct witness is the amplitude in quadrature, once a common delay has been taken out.
    """
    problem, excess = fit.problem, fit.problem.noise.spectrum.excess_curvature
    if excess <= 0:
        return np.ones_like(fit.values)
    scores, delayed = np.zeros((2, len(precisions), len(fit.values)))
    for index, (segment, precision) in enumerate(zip(problem.segments, precisions, strict=True)):
        stream, in_phase = segment.stream, segment.in_phase_basis
        rates = design_rates(problem, segment)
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
    return (prior_count + power) / (prior_count + counts - 2)
