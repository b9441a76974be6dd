"""What every method returns, and the way there from its weighting of each segment's rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from magwls.errors import MagwlsError
from magwls.estimators.problem import Problem
from magwls.preprocessing.segments import drift_basis
from magwls.solve import Weighting, covariance_of, weighted_without


@dataclass(frozen=True, eq=False)
class Fit:
    """Values of `problem.determined.names`. Once its weights are set, every method is linear:

    `values = Σ gains[run] @ problem.streams[run].torque`, and `Σ gains[run] @ designs[run] = 1`.
    """

    problem: Problem  # the one that was solved; a method may have asked for other rows
    values: np.ndarray  # (combinations,)
    covariance: np.ndarray  # (combinations, combinations), statistical
    gains: tuple[np.ndarray, ...]  # for each run, (combinations, rows)
    weights: tuple[np.ndarray, ...]  # for each run, (rows,): near 1 if trusted, 0 if rejected
    # By name, for each value: the factors that its variance was multiplied by after the solve.
    variance_factors: dict[str, np.ndarray] = field(default_factory=dict)

    def __post_init__(self) -> None:
        finite = np.isfinite(self.values).all() and np.isfinite(self.covariance).all()
        if not finite or (np.diag(self.covariance) <= 0).any():
            raise MagwlsError("the fit did not give finite values with positive variances")

    def widened(self, name: str, factors: np.ndarray) -> "Fit":
        """With each value's variance multiplied by its factor, and a record of that."""
        covariance = self.covariance * np.sqrt(np.outer(factors, factors))
        record = self.variance_factors | {name: factors}
        return replace(self, covariance=covariance, variance_factors=record)

    def through_gains(self, rows: Sequence[np.ndarray]) -> np.ndarray:
        """What the method makes of each run's `rows`, of shape (rows,) or (rows, series)."""
        return np.sum([gain @ own for gain, own in zip(self.gains, rows, strict=True)], axis=0)


Estimator = Callable[[Problem], Fit]


def row_by_row(weights: np.ndarray) -> Weighting:
    """The weighting by one inverse variance for each row."""
    return lambda columns: weights[:, None] * columns


def weighted_gains(
    problem: Problem, weightings: Sequence[Weighting], drift_degree: int | Sequence[int]
) -> list[np.ndarray]:
    """Each segment's gain (combinations, rows), with a polynomial of its own; -1 gives it none."""
    degrees = np.broadcast_to(drift_degree, len(weightings))
    instruments = [
        weighted_without(drift_basis(segment.offsets, degree), problem.design_of(segment), weigh)
        for segment, weigh, degree in zip(problem.segments, weightings, degrees, strict=True)
    ]
    covariance = covariance_of(normal_matrix(problem, instruments))
    return [covariance @ weighted.T for weighted in instruments]


def normal_matrix(problem: Problem, instruments: Sequence[np.ndarray]) -> np.ndarray:
    """Σ AᵀW A, from each segment's W A of shape (rows, combinations)."""
    pairs = zip(problem.segments, instruments, strict=True)
    return np.sum([weighted.T @ problem.design_of(segment) for segment, weighted in pairs], axis=0)


def assemble_fit(
    problem: Problem,
    gains: Sequence[np.ndarray],
    covariance: np.ndarray | None = None,
    weights: Sequence[np.ndarray] | None = None,
) -> Fit:
    """Apply each segment's gain. The covariance is by default what the noise model gives it."""
    if covariance is None:
        covariance = problem.noise.covariance_of(gains)
    run_gains = [np.zeros(design.T.shape) for design in problem.designs]
    run_weights = [np.zeros(len(design)) for design in problem.designs]
    for index, segment in enumerate(problem.segments):
        run_gains[segment.run][:, segment.rows] = gains[index]
        run_weights[segment.run][segment.rows] = 1.0 if weights is None else weights[index]
    values = np.sum([g @ s.torque for g, s in zip(run_gains, problem.streams, strict=True)], axis=0)
    covariance = (covariance + covariance.T) / 2
    return Fit(problem, values, covariance, tuple(run_gains), tuple(run_weights))
