"""What the apparatus adds to a fit's uncertainty, by the GUM's law of propagation.

With its weights held, every method is linear, so an error q in what is assumed about the apparatus
moves the values by the method's gains applied to the change of each run's residual. An error that
several runs share is one input, which keeps their correlation. Where the apparatus is fitted, the
gains hold that fit too, and what they let through is what the runs could not calibrate.
"""

import math
from dataclasses import dataclass

import numpy as np

from magwls.calibration.information import along
from magwls.calibration.unknowns import Unknowns
from magwls.errors import MagwlsError
from magwls.estimators.fit import Fit
from magwls.physics.tolerances import TOLERANCES

COVERAGE_FACTOR = 2
REFITS = 4  # for each Monte Carlo draw; each gains as many digits as the errors are small
CURVATURE_STEP = 0.05  # the share of the signal by which a step for a second difference moves it


@dataclass(frozen=True, eq=False)
class Budget:
    """The systematic covariance of `fit.values`, from the quantities with a stated uncertainty."""

    sources: dict[str, np.ndarray]  # by key: (combinations, combinations)

    @property
    def covariance(self) -> np.ndarray:
        return np.sum(list(self.sources.values()), axis=0)


def systematic_budget(fit: Fit) -> Budget | None:
    """None if the campaign states no uncertainty. Undetermined parameters are taken as zero."""
    stated, propagated = fit.doubts.stated, fit.doubts.propagated
    keys = [key for key in TOLERANCES if getattr(fit.doubts.uncertainty, key)]
    keys = list(dict.fromkeys([*keys, *(name.key for name in stated.names)]))
    if not keys:
        return None
    with np.errstate(over="ignore", invalid="ignore"):
        shifts, sources = fit.sensitivities(stated) * stated.sigmas, {}
        for key in keys:
            second = second_order_shifts(fit, propagated.where(propagated.having(key)))
            own = np.hstack([shifts[:, stated.having(key)], second])
            sources[key] = _finite(own @ own.T)
    return Budget(sources)


def second_order_shifts(fit: Fit, unknowns: Unknowns) -> np.ndarray:
    """Of the values, (values, shifts), by the squares of errors that act only through them.

    The square of an error is an input of its own: uncorrelated with the error, and of RMS √3 σ².
    """
    curved = unknowns.where(unknowns.having(*(k for k, t in TOLERANCES.items() if t.second_order)))
    shifts = np.zeros((len(fit.values), len(curved)))
    if not len(curved):
        return shifts
    signal = np.linalg.norm(np.concatenate([d @ fit.values for d in fit.problem.designs]))
    slopes = np.linalg.norm(np.vstack(fit.torque_changes(curved.with_sigmas(1.0))), axis=0)
    for index in np.flatnonzero(slopes):
        size = CURVATURE_STEP * signal / slopes[index]
        step = size * curved.to_inputs[:, [index]].toarray()[:, 0]
        below, at, above = (
            fit.through_gains(point.residuals)
            for point in (fit.point.moved(-step), fit.point, fit.point.moved(step))
        )
        shifts[:, index] = ((above + below) / 2 - at) / size**2
    return math.sqrt(3) * shifts * curved.sigmas**2


def monte_carlo_covariance(fit: Fit, draws: int, seed: int) -> np.ndarray:
    """`Budget.covariance` without linearising: the fit solved again for Gaussian draws of what is
    stated about the apparatus. It is the mean square about `fit.values`, so a one-sided shift
    counts in full."""
    if draws < 2:
        raise MagwlsError(f"a Monte Carlo check needs at least 2 draws, not {draws}")
    rng = np.random.default_rng(seed)
    with np.errstate(all="ignore"):
        shifts = np.array([_shift_for_a_draw(fit, rng) for _ in range(draws)])
        return _finite(shifts.T @ shifts / draws)


def _shift_for_a_draw(fit: Fit, rng: np.random.Generator) -> np.ndarray:
    """A fitted quantity gets another prior mean, and any other is simply put in error."""
    point, propagated, count = fit.point, fit.doubts.propagated, len(fit.values)
    fitted = fit.linear.unknowns if fit.problem.calibration else fit.combinations
    errors = propagated.to_inputs @ (propagated.sigmas * rng.standard_normal(len(propagated)))
    means = np.zeros(len(fitted))
    means[fitted.stated] = fitted.sigmas[fitted.stated] * rng.standard_normal(fitted.stated.sum())
    moved = np.zeros(len(fitted))
    for _ in range(REFITS):
        residuals = point.moved(errors + fitted.to_inputs @ moved).residuals
        back = along(point.slopes(fitted.of_geometry), fitted.to_inputs @ (means - moved))
        # The residual as it would be at the priors' means, were the model linear from here on.
        left = [new - old + b for new, old, b in zip(residuals, point.residuals, back, strict=True)]
        if fit.problem.calibration:
            whitenings = fit.linear.information.whitenings
            moved = means + fit.linear.step_for(
                [w(r) for w, r in zip(whitenings, left, strict=True)]
            )
        else:
            moved[:count] = fit.through_gains(left)
    return fit.through_gains(left)


def _finite(values: np.ndarray) -> np.ndarray:
    if not np.isfinite(values).all():
        raise MagwlsError("uncertainty: the stated values are too large to propagate; use SI units")
    return values
