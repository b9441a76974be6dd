"""The least χ² of the full model and its priors, by SciPy's trust-region solver.

The ambient field and the scales multiply other unknowns, so undamped steps can run away.
"""

import contextlib
import itertools
from collections.abc import Sequence

import numpy as np
from scipy.optimize import least_squares

from magwls.calibration.information import Information, LinearFit
from magwls.calibration.point import Point
from magwls.calibration.unknowns import Unknowns
from magwls.calibration.whitening import Whitening

MOST_EVALUATIONS = 80
# After this many steps, a fit ends if even a linear step would leave that much χ² for each row.
# Its campaign is plainly wrong, and more steps would only bend the apparatus out of all shape.
PATIENCE, HOPELESS = 6, 10.0
SETTLED_GAIN = 0.05  # in χ²: a further step this small is taken as linear
FIRST_REACH = 4.0  # of the first step, in σ of the priors


class _DoneError(Exception):
    """Ends the solver's work, which has no test of its own for a gain in χ² that is absolute."""


def linear_fit(
    point: Point, whitenings: Sequence[Whitening], unknowns: Unknowns, start: np.ndarray
) -> LinearFit:
    return LinearFit(Information(point, whitenings, unknowns.of_geometry), unknowns, start)


def chi_square(fit: LinearFit) -> float:
    """At the fit's start, with the priors' share."""
    misfit = sum(residual @ residual for residual in fit.information.residuals)
    return float(misfit + fit.unknowns.precision @ fit.start**2)


def is_settled(fit: LinearFit, gain: float = SETTLED_GAIN) -> bool:
    return fit.gain <= gain * max(1.0, chi_square(fit) / _rows(fit))


def _rows(fit: LinearFit) -> int:
    return sum(len(residual) for residual in fit.information.residuals)


def after_linear_step(fit: LinearFit, moved: np.ndarray) -> LinearFit:
    """With the unknowns that are `moved` solved for; the model is all but linear in them."""
    information, step = fit.information, np.zeros(len(fit.start))
    some = fit.unknowns.where(moved)
    step[moved] = linear_fit(information.point, information.whitenings, some, fit.start[moved]).step
    return _after(fit, step)


def _after(fit: LinearFit, step: np.ndarray) -> LinearFit:
    point = fit.information.point.moved(fit.unknowns.to_inputs @ step)
    return linear_fit(point, fit.information.whitenings, fit.unknowns, fit.start + step)


def settle(first: LinearFit, gain: float = SETTLED_GAIN, most: int = MOST_EVALUATIONS) -> LinearFit:
    """The fit made linear at its optimum, or where the solver gave up; see `is_settled`."""
    if is_settled(first, gain):
        return first
    unknowns, fits = first.unknowns, {"tried": first, "accepted": first}
    has_prior, steps = np.isfinite(unknowns.sigmas), itertools.count()
    # A free unknown may move as far as it is from zero, or as far as the others could take it.
    scales = np.where(has_prior, unknowns.sigmas, np.abs(first.start) + np.sqrt(first.variances))
    scales *= FIRST_REACH

    # The solver is shown the rows turned so that the whole residual lies along the first. That
    # leaves χ², its gradient and its curvature as they are, with a row for each unknown.
    def misfit(scaled: np.ndarray) -> np.ndarray:
        fit = fits["tried"] = _after(first, scales * scaled) if scaled.any() else first
        with np.errstate(all="ignore"):  # the solver steps back from what is not finite
            return np.append(np.sqrt(chi_square(fit)), np.zeros(len(scaled)))

    def jacobian(scaled: np.ndarray) -> np.ndarray:
        fit = fits["accepted"] = fits["tried"]  # it is asked for where the misfit last was
        hopeless = next(steps) >= PATIENCE and chi_square(fit) - fit.gain > HOPELESS * _rows(fit)
        if hopeless or is_settled(fit, gain):
            raise _DoneError
        along_residual = -fit.gradient / np.sqrt(chi_square(fit))
        curvature = fit.normal + np.diag(unknowns.precision)
        norms = np.sqrt(np.diag(curvature))
        rest = (curvature - np.outer(along_residual, along_residual)) / np.outer(norms, norms)
        sizes, axes = np.linalg.eigh(rest)
        root = np.sqrt(np.maximum(sizes, 0))[:, None] * axes.T * norms
        return np.vstack([along_residual, root]) * scales

    with contextlib.suppress(_DoneError):
        least_squares(misfit, 0 * scales, jacobian, ftol=None, xtol=1e-12, gtol=None, max_nfev=most)
    return fits["accepted"]
