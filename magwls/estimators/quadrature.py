"""The signal in quadrature with the drive: kept out of the estimate, and used as a witness."""

import functools
from collections.abc import Sequence

import numpy as np

from magwls.estimators.fit import Fit, normal_matrix
from magwls.inference.problem import Problem
from magwls.model.run_model import paper_design
from magwls.preprocessing.segments import Segment
from magwls.solve import covariance_of, weighted_without

LARGEST_INFORMATION_LOSS = 0.15  # the share that may be given up for immunity to a delay
LARGEST_SCORE = 4.0  # in σ; a larger quadrature is a fault of the apparatus, not noise


def design_rates(problem: Problem, segment: Segment) -> np.ndarray:
    """The time derivative of the segment's design, (rows, combinations)."""
    rates = paper_design(problem.models[segment.run], of_rates=True)
    return rates[segment.rows][:, problem.determined.pivots]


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
    cheap = cheap_mixtures(normal_matrix(problem, instruments), own, cross)
    leak = cheap @ cheap.T @ cross
    return [z - w @ leak for z, w in zip(instruments, weighted_rates, strict=True)]


def cheap_mixtures(normal: np.ndarray, own: np.ndarray, cross: np.ndarray) -> np.ndarray:
    """Orthonormal mixtures of the design's rates R that cost little, from AᵀWA, RᵀWR and RᵀWA."""
    scale = 1 / np.sqrt(np.where(np.diag(own) > 0, np.diag(own), 1.0))
    sizes, axes = np.linalg.eigh(own * np.outer(scale, scale))
    unit = scale[:, None] * axes[:, sizes > 1e-9] / np.sqrt(sizes[sizes > 1e-9])
    costs, axes = np.linalg.eigh(unit.T @ cross @ covariance_of(normal) @ cross.T @ unit)
    return unit @ axes[:, costs < LARGEST_INFORMATION_LOSS]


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
        rates, weigh = design_rates(problem, segment), functools.partial(np.matmul, precision)
        weighted = weighted_without(segment.in_phase_basis, rates, weigh)
        before, after = np.sum(rates * weigh(rates), axis=0), np.sum(rates * weighted, axis=0)
        seen = after > 0.1 * before
        probes = weighted[:, seen] / np.sqrt(after[seen])
        scores[index, seen] = segment.torque @ probes
        delayed[index, seen] = (rates @ fit.values) @ probes
    counts = np.count_nonzero(scores, axis=0).astype(float)
    if strength := np.sum(delayed**2):
        scores -= delayed * np.sum(delayed * scores) / strength
        counts -= np.sum(delayed**2, axis=0) / strength
    prior_count = 4 + 0.5 / excess
    power = np.sum(np.minimum(scores**2, LARGEST_SCORE**2), axis=0)
    return (prior_count + power) / (prior_count + counts - 2)
