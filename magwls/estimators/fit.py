"""What every method returns, and the way there from its weighting of each segment's rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from magwls.errors import MagwlsError
from magwls.inference.joint_fit import JointFit
from magwls.inference.posterior import Method
from magwls.inference.problem import Problem
from magwls.inference.rows import Rows
from magwls.inference.whitening import whitenings_of
from magwls.model.point import along
from magwls.preprocessing.segments import drift_basis
from magwls.solve import Weighting, covariance_of, weighted_without


@dataclass(frozen=True, eq=False)
class Fit:
    """Values of `problem.determined.names`. Once its weights are set, every method is linear:

    a change in each run's rows moves the values by `Σ gains[run] @ change`. The gains hold the
    way through the apparatus too, where that is fitted.
    """

    problem: Problem
    values: np.ndarray  # (combinations,)
    covariance: np.ndarray  # (combinations, combinations), statistical
    gains: tuple[np.ndarray, ...]  # for each run, (combinations, rows)
    own_gains: tuple[np.ndarray, ...]  # the same, without the way through the apparatus
    weights: tuple[np.ndarray, ...]  # for each run, (rows,): near 1 if trusted, 0 if rejected
    # By name, for each value: the factors that its variance was multiplied by after the solve.
    variance_factors: dict[str, np.ndarray] = field(default_factory=dict)
    # Of each segment's rows, if the method has a view of its own on that.
    row_covariances: Sequence[np.ndarray] | None = None
    joint: JointFit | None = None  # the problem's, under those covariances
    classical: "Fit | None" = None  # that of `robust_gls`, if the method made it on its way

    def __post_init__(self) -> None:
        finite = np.isfinite(self.values).all() and np.isfinite(self.covariance).all()
        if not finite or (np.diag(self.covariance) <= 0).any():
            raise MagwlsError("the fit did not give finite values with positive variances")

    def widened(self, name: str, factors: np.ndarray) -> "Fit":
        """With each value's variance multiplied by its factor, and a record of that."""
        covariance = self.covariance * np.sqrt(np.outer(factors, factors))
        record = self.variance_factors | {name: factors}
        return replace(self, covariance=covariance, variance_factors=record)


def through(gains: Sequence[np.ndarray], rows: Sequence[np.ndarray]) -> np.ndarray:
    """What `gains` make of each run's `rows`, of shape (rows,) or (rows, series)."""
    return np.sum([gain @ own for gain, own in zip(gains, rows, strict=True)], axis=0)


Estimator = Callable[[Problem], Fit]


def row_by_row(weights: np.ndarray) -> Weighting:
    """The weighting by one inverse variance for each row."""
    return lambda columns: weights[:, None] * columns


def weighted_gains(
    problem: Rows, weightings: Sequence[Weighting], drift_degree: int | Sequence[int]
) -> list[np.ndarray]:
    """Each segment's gain (combinations, rows), with a polynomial of its own; -1 gives it none."""
    degrees = np.broadcast_to(drift_degree, len(weightings))
    instruments = [
        weighted_without(drift_basis(segment.offsets, degree), problem.design_of(segment), weigh)
        for segment, weigh, degree in zip(problem.segments, weightings, degrees, strict=True)
    ]
    covariance = covariance_of(normal_matrix(problem, instruments))
    return [covariance @ weighted.T for weighted in instruments]


def normal_matrix(problem: Rows, instruments: Sequence[np.ndarray]) -> np.ndarray:
    """Σ AᵀW A, from each segment's W A of shape (rows, combinations)."""
    pairs = zip(problem.segments, instruments, strict=True)
    return np.sum([weighted.T @ problem.design_of(segment) for segment, weighted in pairs], axis=0)


def assemble_fit(
    problem: Problem,
    gains: Sequence[np.ndarray],
    covariance: np.ndarray | None = None,
    weights: Sequence[np.ndarray] | None = None,
    row_covariances: Sequence[np.ndarray] | None = None,
) -> Fit:
    """Apply each segment's gain. The covariance is by default what the noise model gives it.

    Where the apparatus is fitted too, its share is added to the gains and to the covariance.
    """
    run_gains = [np.zeros(design.T.shape) for design in problem.designs]
    run_weights = [np.zeros(len(design)) for design in problem.designs]
    for index, segment in enumerate(problem.segments):
        run_gains[segment.run][:, segment.rows] = gains[index]
        run_weights[segment.run][segment.rows] = 1.0 if weights is None else weights[index]
    values = through(run_gains, [stream.torque for stream in problem.streams])
    if covariance is None:
        covariance = problem.noise.covariance_of(gains)
    covariance, own = (covariance + covariance.T) / 2, tuple(run_gains)
    fit = Fit(problem, values, covariance, own, own, tuple(run_weights), {}, row_covariances)
    return fit if problem.joint is None else _with_apparatus(fit, problem.joint)


def method_of(fit: Fit, joint: JointFit) -> Method:
    """The fit's own gains as the posterior sees them, with their noise still left out."""
    pairs = zip(fit.own_gains, joint.point.jacobians, strict=True)
    by_inputs = np.hstack([gain @ jacobian for gain, jacobian in pairs])
    return Method(by_inputs @ joint.posterior.unknowns.to_inputs, 0 * fit.covariance)


def _with_apparatus(fit: Fit, joint: JointFit) -> Fit:
    """The joint fit's estimate, plus what the method makes of that fit's residual; see `Method`.

    For the weights of generalised least squares, that is the joint fit's own estimate.
    """
    problem, residuals, own_noise = fit.problem, joint.point.residuals, fit.row_covariances
    if own_noise:
        joint = joint.under(whitenings_of(problem.models, problem.segments, own_noise, residuals))
    posterior, unknowns = joint.posterior, joint.posterior.unknowns
    leak = np.eye(len(fit.values), len(unknowns)) - method_of(fit, joint).response
    values = posterior.start[: len(leak)] + through(fit.gains, residuals) + leak @ posterior.step()
    spread = posterior.solve(leak.T)
    white = along(joint.designs, unknowns.to_inputs @ spread)

    on_rows, gains = [], []
    unstated = spread.T * ~unknowns.stated / unknowns.sigmas  # the shifts that their priors leave
    covariance = unstated @ unstated.T
    for gain, whitening, own in zip(fit.gains, joint.whitenings, white, strict=True):
        through_segments, on_mean = whitening.gains(own.T)
        on_rows.append(gain + through_segments)
        gains.append(on_rows[-1] + on_mean @ whitening.mean)
        covariance += whitening.mean_variance * on_mean @ on_mean.T
    by_segment = [on_rows[segment.run][:, segment.rows] for segment in problem.segments]
    if own_noise:
        covariance += sum(g @ c @ g.T for g, c in zip(by_segment, own_noise, strict=True))
    else:
        covariance += problem.noise.covariance_of(by_segment)
    covariance = (covariance + covariance.T) / 2
    return replace(fit, values=values, covariance=covariance, gains=tuple(gains), joint=joint)
