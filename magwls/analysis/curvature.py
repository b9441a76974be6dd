"""The errors that a linear law of propagation leaves out, where the apparatus is fitted.

Products of errors that the runs leave open move the values a little. That is lost in any one
component's σ, but not across the narrow directions of their ellipsoid, which decide the length of
a moment near zero.
"""

import numpy as np

from magwls.estimators.fit import through
from magwls.estimators.full_fit import FullFit, require_propagated
from magwls.model.point import along, evaluate
from magwls.solve import solved

DRAWS, FIRST_DRAWS = 16, 4
NEGLIGIBLE = 0.01  # of the variance in any direction; the first draws are then enough


def curvature_covariance(fit: FullFit, draws: int = DRAWS) -> np.ndarray | None:
    """The values' mean square shift, (values, values), by what the model holds beyond its first
    order at draws from the posterior. None unless a stated uncertainty is fitted."""
    if not (fit.budget.sources and fit.problem.campaign.self_calibration):
        return None
    rng, total = np.random.default_rng(0), fit.budget.statistical + fit.budget.systematic
    shifts = np.array([_shift(fit, rng) for _ in range(FIRST_DRAWS)])
    if np.trace(shifts @ solved(total, shifts.T, ridge=1e-12)) > NEGLIGIBLE * FIRST_DRAWS:
        shifts = np.array([*shifts, *(_shift(fit, rng) for _ in range(draws - FIRST_DRAWS))])
    return shifts.T @ shifts / len(shifts)


def _shift(fit: FullFit, rng: np.random.Generator) -> np.ndarray:
    """The fit to fresh noise and fresh priors' means is a draw from the posterior."""
    joint, point, posterior = fit.marginal, fit.marginal.point, fit.posterior
    noise = joint.projection_of([rng.standard_normal(len(own)) for own in joint.residuals])
    priors = np.sqrt(posterior.precision) * rng.standard_normal(len(noise))
    step = posterior.unknowns.to_inputs @ posterior.solve(noise + priors)
    moved = evaluate(point.models, point.changes + step).residuals
    parts = zip(moved, point.residuals, along(point.jacobians, step), strict=True)
    shift = through(fit.gains, [new - old + linear for new, old, linear in parts])
    require_propagated(shift)
    return shift
