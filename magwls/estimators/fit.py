"""What every method returns, and the way there from its weighting of each segment's rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from magwls.calibration.doubts import Doubts
from magwls.calibration.information import LinearFit, along
from magwls.calibration.nonlinear import linear_fit
from magwls.calibration.point import Point
from magwls.calibration.unknowns import Unknowns
from magwls.calibration.whitening import whitenings_of
from magwls.errors import MagwlsError
from magwls.estimators.problem import Problem
from magwls.preprocessing.segments import drift_basis
from magwls.solve import Weighting, covariance_of, weighted_without


@dataclass(frozen=True, eq=False)
class Fit:
    """Values of `problem.determined.names`. Once its weights are set, every method is linear:

    a change in each run's rows moves the values by `Σ gains[run] @ change`. The gains hold the
    way through the apparatus too, where that is fitted.
    """

    problem: Problem  # the one that was solved; a method may have asked for other rows
    values: np.ndarray  # (combinations,)
    covariance: np.ndarray  # (combinations, combinations), statistical
    gains: tuple[np.ndarray, ...]  # for each run, (combinations, rows)
    weights: tuple[np.ndarray, ...]  # for each run, (rows,): near 1 if trusted, 0 if rejected
    # By name, for each value: the factors that its variance was multiplied by after the solve.
    variance_factors: dict[str, np.ndarray] = field(default_factory=dict)
    # Of each segment's rows, if the method has a view of its own on that.
    row_covariances: Sequence[np.ndarray] | None = None

    def __post_init__(self) -> None:
        finite = np.isfinite(self.values).all() and np.isfinite(self.covariance).all()
        if not finite or (np.diag(self.covariance) <= 0).any():
            raise MagwlsError("the fit did not give finite values with positive variances")

    def widened(self, name: str, factors: np.ndarray) -> "Fit":
        """With each value's variance multiplied by its factor, and a record of that."""
        covariance = self.covariance * np.sqrt(np.outer(factors, factors))
        record = self.variance_factors | {name: factors}
        return replace(self, covariance=covariance, variance_factors=record)

    @cached_property
    def linear(self) -> LinearFit:
        """The full model's fit, linear about its optimum, under the best noise model at hand."""
        problem = self.problem
        if problem.calibration:
            own = self.row_covariances
            return problem.calibration.under(own) if own else problem.calibration.fit
        noise = self.row_covariances or [each.covariance() for each in problem.noise.segments]
        whitenings = whitenings_of(problem.models, problem.segments, noise, None)
        return linear_fit(self.point, whitenings, self.combinations, self.values)

    @cached_property
    def point(self) -> Point:
        """Where the full model is differentiated."""
        if calibration := self.problem.calibration:
            return calibration.fit.information.point
        return Point(self.problem.models, self.combinations.to_inputs @ self.values)

    @cached_property
    def doubts(self) -> Doubts:
        calibration = self.problem.calibration
        fitted = calibration.fit.unknowns if calibration else None
        return Doubts(self.point, self.problem.campaign.uncertainty, fitted)

    @cached_property
    def marginal(self) -> LinearFit:
        """`linear`, with a prior for every stated uncertainty, fitted or not."""
        return self.doubts.marginal(self.linear)

    @property
    def combinations(self) -> Unknowns:
        parameters = self.problem.parameter_unknowns
        return parameters.where(np.isinf(parameters.sigmas))

    def sensitivities(self, unknowns: Unknowns) -> np.ndarray:
        """How far the values move as each unknown is assumed greater, (values, unknowns)."""
        pairs = zip(self.gains, self.point.slopes(unknowns.of_geometry), strict=True)
        return np.hstack([gain @ slopes for gain, slopes in pairs]) @ unknowns.to_inputs

    def torque_changes(self, unknowns: Unknowns) -> list[np.ndarray]:
        """Of each run's residual, for 1 σ of each unknown: (rows, unknowns) in N m."""
        slopes = self.point.slopes(unknowns.of_geometry)
        return [each * unknowns.sigmas for each in along(slopes, unknowns.to_inputs)]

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
    values = np.sum([g @ s.torque for g, s in zip(run_gains, problem.streams, strict=True)], axis=0)
    if covariance is None:
        covariance = problem.noise.covariance_of(gains)
    fit = Fit(
        problem,
        values,
        (covariance + covariance.T) / 2,
        tuple(run_gains),
        tuple(run_weights),
        row_covariances=row_covariances,
    )
    return _with_apparatus(fit) if problem.calibration else fit


def _with_apparatus(fit: Fit) -> Fit:
    """The joint fit's estimate, plus what the method's gains G make of the joint fit's residual.

    With J the model's derivative by all fitted unknowns and H the joint fit's gains, the method's
    whole gain is G + (1 − G J) H. It is unbiased whatever G is, and for the weights of generalised
    least squares it is the joint fit's own.
    """
    problem, linear, count = fit.problem, fit.linear, len(fit.values)
    information, unknowns = linear.information, linear.unknowns
    leak = np.eye(count, len(unknowns)) + fit.sensitivities(unknowns)
    values = linear.start[:count] + fit.through_gains(fit.point.residuals) + leak @ linear.step
    spread = linear.solve(leak.T)
    white = information.by_run(unknowns.to_inputs @ spread)

    on_rows, gains = [], []
    unstated = spread.T * ~unknowns.stated / unknowns.sigmas  # the shifts that their priors leave
    covariance = unstated @ unstated.T
    for gain, whitening, own in zip(fit.gains, information.whitenings, white, strict=True):
        through_segments, on_level = whitening.gains(own.T)
        on_rows.append(gain + through_segments)
        gains.append(on_rows[-1] + on_level @ whitening.level)
        covariance += on_level @ on_level.T
    by_segment = [on_rows[segment.run][:, segment.rows] for segment in problem.segments]
    if fit.row_covariances is None:
        covariance += problem.noise.covariance_of(by_segment)
    else:
        covariance += sum(g @ c @ g.T for g, c in zip(by_segment, fit.row_covariances, strict=True))
    return replace(
        fit, values=values, covariance=(covariance + covariance.T) / 2, gains=tuple(gains)
    )
