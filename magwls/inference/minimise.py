"""The least χ² of the model and its priors, by Gauss-Newton steps within a trust region.

The ambient field and the scales multiply other unknowns, so undamped steps can run away.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from magwls.inference.fault_sizes import factors_of, learn_sizes
from magwls.inference.joint_fit import JointFit, linearise
from magwls.inference.posterior import Posterior
from magwls.inference.products import products_of, with_learnt_products
from magwls.inference.whitening import Whitening
from magwls.model.parameters import Name
from magwls.model.point import Point, evaluate
from magwls.model.unknowns import MODE, Choice, Unknowns, correlated_unknowns

MOST_STEPS = 80
# After this many steps, a fit ends if even a linear step would leave that much χ² for each row.
# Its campaign is plainly wrong, and more steps would only bend the apparatus out of all shape.
PATIENCE, HOPELESS = 6, 10.0
CONVERGED_GAIN = 0.05  # in χ²: a further step this small is taken as linear
FIRST_REACH = 4.0  # of the first step, in σ of the priors
REACH_ITERATIONS = 10
MOST_TURNS = 4
STEADY_SIZES, STEADY_UNKNOWNS = 0.3, 1.5  # the change of a size's logarithm, and a move in σ


def has_converged(fit: JointFit, gain: float = CONVERGED_GAIN) -> bool:
    return fit.posterior.gain() <= gain * max(1.0, fit.chi_square() / sum(map(len, fit.residuals)))


def first_step(
    point: Point,
    whitenings: Sequence[Whitening],
    unknowns: Unknowns,
    start: np.ndarray,
    fitted: Choice,
    factors: Mapping[Name, float] | None = None,
) -> JointFit:
    """Solve for what the model is all but linear in: whatever has no stated prior, and the `fitted`
    correlated parameters, whose modes are made anew for the geometry that has been reached.

    The faults have these `factors` on their usual sizes, or else those that the `unknowns` have.
    """
    kept = ~unknowns.owned_by(MODE)
    modes = correlated_unknowns(point, fitted).resized(factors or factors_of(unknowns))
    had_modes = start[~kept].any()
    unknowns = unknowns.where(kept) + modes
    products = products_of(point, unknowns)
    unknowns = sum((each.unknowns for each in products), unknowns)
    start = np.pad(start[kept], (0, len(unknowns) - kept.sum()))
    if had_modes:
        point = evaluate(point.models, unknowns.to_inputs @ start)
    fit = linearise(point, whitenings, unknowns, start)
    fit = fit._replace(posterior=with_learnt_products(fit.posterior, products))
    return fit.moved(fit.posterior.fitting(~unknowns.stated | unknowns.owned_by(MODE)).step())


def minimise(fit: JointFit, gain: float = CONVERGED_GAIN, most: int = MOST_STEPS) -> JointFit:
    """The fit at its optimum, or where the search gave up; see `has_converged`."""
    sigmas, rows = fit.posterior.unknowns.sigmas, sum(map(len, fit.residuals))
    # A free unknown may move as far as it is from zero, or as far as the others could take it.
    free = np.abs(fit.posterior.start) + np.sqrt(fit.posterior.variances())
    scales, reach, taken = np.where(np.isfinite(sigmas), sigmas, free), FIRST_REACH, 0
    for _ in range(most):
        posterior, misfit = fit.posterior, fit.chi_square()
        is_hopeless = taken >= PATIENCE and misfit - posterior.gain() > HOPELESS * rows
        if is_hopeless or has_converged(fit, gain):
            break
        step = _step_within(posterior, scales, reach)
        curvature = step @ posterior.normal @ step + posterior.precision @ step**2
        with np.errstate(all="ignore"):  # it steps back from what is not finite
            tried = fit.moved(step)
            kept = (misfit - tried.chi_square()) / (2 * posterior.gradient @ step - curvature)
        length = float(np.linalg.norm(step / scales))
        if not kept >= 0.25:
            reach = length / 4
        elif kept > 0.75 and length > 0.9 * reach:
            reach *= 2
        if kept > 0:
            fit, taken = tried, taken + 1
    return fit


def with_learnt_sizes(
    fit: JointFit, fitted: Choice, gain: float = CONVERGED_GAIN, most: int = MOST_STEPS
) -> JointFit:
    """`first_step` and `minimise`, in turn with learning the sizes of the laboratory's faults.

    The faults are taken about the point at which a turn begins. So the turns go on until one moves
    neither the values nor the sizes by much.
    """
    for _ in range(MOST_TURNS):
        known = fit.posterior
        fit = first_step(fit.point, fit.whitenings, known.unknowns, known.start, fitted)
        before, learnt = factors_of(fit.posterior.unknowns), learn_sizes(fit.posterior)
        factors = {key: size.factor for key, size in learnt.parts.items()}
        fit = minimise(fit.resized(factors), gain, most)._replace(fault_sizes=learnt)
        if not factors or (
            all(abs(np.log(factors[key] / before[key])) < STEADY_SIZES for key in factors)
            and _has_stayed(known, fit.posterior)
        ):
            break
    return fit


def _has_stayed(before: Posterior, after: Posterior) -> bool:
    """Whether the unknowns, other than modes, are within a few of their σ of where they were."""
    kept = ~after.unknowns.owned_by(MODE) & after.free
    moves = (after.start - after.unknowns.values_in(before.state))[kept]
    return bool((np.abs(moves) < STEADY_UNKNOWNS * np.sqrt(after.variances()[kept])).all())


def _step_within(posterior: Posterior, scales: np.ndarray, reach: float) -> np.ndarray:
    """The best step of at most `reach` `scales`, by Newton's method for its damping (Moré 1978)."""
    damping = 0.0
    for _ in range(REACH_ITERATIONS):
        solve = posterior.solver(damping / scales**2) if damping else posterior.solve
        step = solve(posterior.gradient)
        length, pull = np.linalg.norm(step / scales), step / scales**2
        if length <= 1.01 * reach:
            break
        shortening = pull @ solve(pull)
        damping += (length / reach - 1) * length**2 / shortening
    return step * min(1.0, reach / length)
