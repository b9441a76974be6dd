"""The block `budget` of a result, and its check by Monte Carlo."""

from typing import Any

import numpy as np

from magwls.analysis.needs import needed_uncertainty, stated_sizes
from magwls.analysis.other_uncertainties import other_sources
from magwls.errors import MagwlsError
from magwls.estimators.fit import Fit, through
from magwls.estimators.full_fit import FullFit, require_propagated
from magwls.model.point import along, evaluate
from magwls.physics.tolerances import TOLERANCES

REFITS = 4  # for each Monte Carlo draw; each gains as many digits as the errors are small


def budget_entry(fit: FullFit, draws: int, seed: int) -> dict[str, Any] | None:
    """The sources, ranked by the most that each takes of any requirement. None if there is none."""
    campaign = fit.problem.campaign
    sizes = stated_sizes(campaign)
    sizes = {key: size for key, size in sizes.items() if key not in campaign.other_uncertainties}
    sources = {key: 0 * fit.covariance for key, (size, _) in sizes.items() if size}
    sources |= fit.budget.sources
    if not sources:
        return None
    scales = np.sqrt(fit.budget.variances)  # for a value that no requirement judges
    for rows, limit in fit.requirements.values():
        scales[rows] = limit
    # In single precision, so that rounding does not decide between two that are equal.
    shares = {key: np.float32(np.max(np.diag(own) / scales**2)) for key, own in sources.items()}
    entries = [
        {
            "source": source,
            "uncertainty": sizes.get(source, (None, ""))[0],
            "unit": sizes.get(source, (None, ""))[1],
            "needed": needed_uncertainty(fit, source, False) if source in sizes else None,
            "sigma": sigmas_by_name(fit, sources[source]),
        }
        for source in sorted(sources, key=lambda key: -shares[key])
    ]
    cross_check = None
    if draws:
        drawn = monte_carlo_covariance(fit, draws, seed)
        sigmas = sigmas_by_name(fit, sum(other_sources(fit.problem).values(), drawn))
        cross_check = {"draws": int(draws), "seed": int(seed), "sigma": sigmas}
    return {"sources": entries, "monte_carlo": cross_check}


def exact_quantities(fit: FullFit) -> list[str]:
    """The keys of `uncertainty` that bear on these runs, and are neither stated nor fitted."""
    unknowns = fit.posterior.unknowns
    sigmas = {key: unknowns.sigmas[unknowns.having(key)] for key in TOLERANCES}
    return [key for key, own in sigmas.items() if len(own) and not own.any()]


def sigmas_by_name(fit: Fit, covariance: np.ndarray) -> dict[str, float]:
    names = fit.problem.determined.names
    return dict(zip(names, np.sqrt(np.diag(covariance)).tolist(), strict=True))


def monte_carlo_covariance(fit: FullFit, draws: int, seed: int) -> np.ndarray:
    """The systematic covariance without linearising: the fit solved again for Gaussian draws of
    what is stated about the apparatus. It is the mean square about `fit.values`, so a one-sided
    shift counts in full."""
    if draws < 2:
        raise MagwlsError(f"a Monte Carlo check needs at least 2 draws, not {draws}")
    rng = np.random.default_rng(seed)
    with np.errstate(all="ignore"):
        shifts = np.array([_shift_for_a_draw(fit, rng) for _ in range(draws)])
    require_propagated(shifts)
    return shifts.T @ shifts / draws


def _shift_for_a_draw(fit: FullFit, rng: np.random.Generator) -> np.ndarray:
    """A fitted quantity gets another prior mean, and any other is simply put in error."""
    joint, point, unknowns = fit.marginal, fit.marginal.point, fit.marginal.posterior.unknowns
    posterior = joint.posterior.fitting(fit.posterior.fitted[: len(unknowns)])
    drawn, means = unknowns.stated & (unknowns.sigmas > 0), np.zeros(len(unknowns))
    means[drawn] = unknowns.sigmas[drawn] * rng.standard_normal(drawn.sum())
    moved = means * ~posterior.free
    for _ in range(REFITS):
        residuals = evaluate(point.models, point.changes + unknowns.to_inputs @ moved).residuals
        back = along(point.jacobians, unknowns.to_inputs @ (means - moved))
        # The residual as it would be at the priors' means, were the model linear from here on.
        left = [new - old - b for new, old, b in zip(residuals, point.residuals, back, strict=True)]
        white = [whiten(own) for whiten, own in zip(joint.whitenings, left, strict=True)]
        moved = means + posterior.solve(joint.projection_of(white))
    return through(fit.gains, left)
