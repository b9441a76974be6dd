"""The budget turned round: how well each quantity must be known to meet the requirements."""

from collections.abc import Callable, Iterator
from dataclasses import asdict

import numpy as np
from scipy.optimize import brentq

from magwls.analysis.budget import COVERAGE_FACTOR, Budget, second_order_shifts
from magwls.estimators.fit import Fit
from magwls.physics.tolerances import TOLERANCES

# From the σ of one tolerance to the total variance of each value.
Variances = Callable[[float], np.ndarray]
SEARCHED = 1e10  # the σ that are tried reach this far below a plausible one, or to either side


def requirement_rows(fit: Fit) -> Iterator[tuple[list[int], float]]:
    """Which of `fit.values` each requirement judges, and its limit."""
    leading = fit.problem.determined.leading
    for name, limit in asdict(fit.problem.campaign.requirements).items():
        yield [row for row, first in enumerate(leading) if first.requirement == name], limit


def total_variances(fit: Fit, budget: Budget | None) -> np.ndarray:
    return np.diag(fit.covariance + budget.covariance if budget else fit.covariance)


def variances_by_sigma(fit: Fit, budget: Budget | None, key: str, others_exact: bool) -> Variances:
    """As the analysis would find them, with or without self-calibration, for any σ of `key`."""
    errors, count, total = fit.doubts.of_key(key), len(fit.values), total_variances(fit, budget)
    if not fit.problem.campaign.self_calibration:
        rest = total - np.diag(budget.sources[key]) if budget and key in budget.sources else total
        rest = np.diag(fit.covariance) if others_exact else rest
        linear = np.sum(fit.sensitivities(errors) ** 2, axis=1)
        quartic = np.sum(second_order_shifts(fit, errors) ** 2, axis=1)
        return lambda sigma: rest + sigma**2 * linear + sigma**4 * quartic
    every = fit.marginal
    base = every.keeping(~(every.unknowns.stated & (others_exact | every.unknowns.having(key))))
    # What the method loses beside the best fit stays as it is.
    rest = base.variances[:count] + total - np.minimum(every.variances[:count], total)
    size = fit.doubts.plausible(key)
    freed = base.freeing(errors.with_sigmas(size))
    return lambda sigma: rest + freed.added_variances(sigma / size)[:count]


def needed_uncertainty(
    fit: Fit, budget: Budget | None, key: str, others_exact: bool
) -> float | None:
    """The largest σ of `key` for which `COVERAGE_FACTOR` times the total σ meets the requirements.

    None where any plausible σ will do, and where none will.
    """
    variances, requirements = (
        variances_by_sigma(fit, budget, key, others_exact),
        list(requirement_rows(fit)),
    )

    def excess(log_sigma: float) -> float:
        found = variances(np.exp(log_sigma))
        return (
            max(found[rows].sum() * (COVERAGE_FACTOR / limit) ** 2 for rows, limit in requirements)
            - 1
        )

    # A calibration is taken as linear, which holds only for plausible errors.
    above = 1.0 if fit.problem.campaign.self_calibration else SEARCHED
    low, high = np.log(fit.doubts.plausible(key) * np.array([1 / SEARCHED, above]))
    return float(np.exp(brentq(excess, low, high))) if excess(low) < 0 < excess(high) else None


def needed_uncertainties(fit: Fit, budget: Budget | None = None) -> dict[str, float | None]:
    """For each tolerance, the others being exact."""
    if not any(rows for rows, _ in requirement_rows(fit)):
        return dict.fromkeys(TOLERANCES)
    return {key: needed_uncertainty(fit, budget, key, others_exact=True) for key in TOLERANCES}
