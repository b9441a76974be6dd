"""What the apparatus adds to a fit's uncertainty, by the GUM's law of propagation.

With its weights held, every method is linear: β(q) = (Σ G A(q))⁻¹ Σ G y(q), for errors q in what
is assumed about the apparatus. Since Σ G A = 1 at q = 0, the solve's derivative is
dβ = Σ G (dy − dA β): the gains, applied to the change of each run's residual. An error that
several runs share is one input, which keeps their correlation.
"""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass

import numpy as np

from magwls.errors import MagwlsError
from magwls.estimators.fit import Fit
from magwls.physics.tolerances import TOLERANCES, Error

COVERAGE_FACTOR = 2
REFITS = 3  # for each Monte Carlo draw; each gains as many digits as the errors are small
# The square of an error is an input of its own: uncorrelated with the error, and of RMS √3 σ².
SQUARED = "squared"


@dataclass(frozen=True, eq=False)
class Budget:
    """The systematic covariance of `fit.values`, from the quantities with a stated uncertainty."""

    sources: dict[str, np.ndarray]  # a field of `Uncertainty`: (combinations, combinations)
    # For each run, (rows, inputs) in N m: how its residual changes per σ of each independent input.
    torque_changes: tuple[np.ndarray, ...]

    @property
    def covariance(self) -> np.ndarray:
        return np.sum(list(self.sources.values()), axis=0)


def systematic_budget(fit: Fit) -> Budget | None:
    """None if the campaign states no uncertainty. Undetermined parameters are taken as zero."""
    stated = {key: size for key, size in asdict(fit.problem.campaign.uncertainty).items() if size}
    if not stated:
        return None
    inputs, slopes = _residual_slopes(fit, list(stated))
    sizes = [math.sqrt(3) * stated[k] ** 2 if o == SQUARED else stated[k] for k, o in inputs]
    changes = tuple(slope * sizes for slope in slopes)
    shifts, sources = fit.through_gains(changes), {}
    for source in stated:
        own = shifts[:, [key == source for key, _ in inputs]]
        sources[source] = _finite(own @ own.T)
    return Budget(sources, changes)


def needed_uncertainties(fit: Fit) -> dict[str, float | None]:
    """The largest standard uncertainty of each quantity, the others being exact, for which
    `COVERAGE_FACTOR` times the total σ meets the requirements.

    None where the quantity has no effect, or where the statistical part alone already fails.
    """
    inputs, slopes = _residual_slopes(fit, list(TOLERANCES))
    variances = fit.through_gains(slopes) ** 2
    squared = np.array([owner == SQUARED for _, owner in inputs])
    bounds: dict[str, list[float]] = {source: [] for source in TOLERANCES}
    for rows, requirement in _requirements(fit):
        allowed = (requirement / COVERAGE_FACTOR) ** 2 - np.diag(fit.covariance)[rows].sum()
        if allowed <= 0:
            return dict.fromkeys(TOLERANCES)
        for source, found in bounds.items():
            own = variances[rows].sum(axis=0) * [key == source for key, _ in inputs]
            linear, quartic = own[~squared].sum(), 3 * own[squared].sum()
            if linear or quartic:  # solve linear σ² + quartic σ⁴ = allowed
                root = math.sqrt(linear**2 + 4 * quartic * allowed)
                found.append(math.sqrt(2 * allowed / (linear + root)))
    return {source: min(found, default=None) for source, found in bounds.items()}


def monte_carlo_covariance(fit: Fit, draws: int, seed: int) -> np.ndarray:
    """`Budget.covariance` without linearising: the fit solved again for Gaussian draws of the
    apparatus. It is the mean square about `fit.values`, so a one-sided shift counts in full."""
    if draws < 2:
        raise MagwlsError(f"a Monte Carlo check needs at least 2 draws, not {draws}")
    problem, rng = fit.problem, np.random.default_rng(seed)
    sigmas = [getattr(problem.campaign.uncertainty, error.key) for error in problem.errors]
    shifts = np.zeros((draws, len(fit.values)))
    for shift in shifts:
        errors = sigmas * rng.standard_normal(len(sigmas))
        for _ in range(REFITS):
            shift += fit.through_gains(problem.residuals(fit.values + shift, errors))
    return _finite(shifts.T @ shifts / draws)


def _requirements(fit: Fit) -> Iterator[tuple[list[int], float]]:
    """Which of `fit.values` each requirement judges, and its limit."""
    leading = fit.problem.determined.leading
    for name, limit in asdict(fit.problem.campaign.requirements).items():
        yield [row for row, first in enumerate(leading) if first.requirement == name], limit


def _residual_slopes(fit: Fit, keys: list[str]) -> tuple[list[Error], list[np.ndarray]]:
    """The inputs of these tolerances, and each run's residual's derivatives, (rows, inputs)."""
    problem = fit.problem
    inputs = [error for error in problem.errors if error.key in keys]
    slopes = problem.slopes(fit.values, inputs)
    for error in [error for error in inputs if TOLERANCES[error.key].second_order]:
        step = np.array([error == other for other in problem.errors], dtype=float)
        below, at, above = (problem.residuals(fit.values, sign * step) for sign in (-1, 0, 1))
        for run, slope in enumerate(slopes):  # the residual is quadratic in it: any step will do
            slopes[run] = np.column_stack([slope, (above[run] + below[run]) / 2 - at[run]])
        inputs.append(Error(error.key, SQUARED))
    return inputs, slopes


def _finite(values: np.ndarray) -> np.ndarray:
    if not np.isfinite(values).all():
        raise MagwlsError("uncertainty: the stated values are too large to propagate; use SI units")
    return values
