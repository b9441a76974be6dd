"""What grains would do to a result that takes the magnetisation as uniform."""

from typing import Any

import numpy as np

from magwls.analysis.budget import COVERAGE_FACTOR, Budget
from magwls.analysis.needs import requirement_rows, total_variances, variances_by_sigma
from magwls.calibration.grains import UNEVEN_MOMENT
from magwls.estimators.fit import Fit

WORTH_REMOVING = 2.0  # the factor on the moment's variance from which uniform fields are offered
UNIFORM_FIELD_RUNS = (
    "if the magnetisation may be uneven: runs in a uniform field, such as that of a Helmholtz pair "
    "of over three times the test mass's side in radius, at twists of 0° and 90° in both "
    "orientations"
)


def if_uneven(fit: Fit, budget: Budget | None) -> dict[str, Any] | None:
    """The total σ if the grains were as strong as the net moment; None where that is stated."""
    rows, _ = next(requirement_rows(fit))
    if fit.problem.campaign.uncertainty.uneven_moment or not rows:
        return None
    size = float(np.linalg.norm(fit.values[rows]))
    variances = variances_by_sigma(fit, budget, UNEVEN_MOMENT, others_exact=False)(size)
    sigmas = dict(zip(fit.problem.determined.names, np.sqrt(variances).tolist(), strict=True))
    return {"uneven_moment": size, "sigma_total": sigmas}


def uniform_field_runs(
    fit: Fit, budget: Budget | None, supposed: dict[str, Any] | None
) -> list[str]:
    """They are offered where grains, stated or `supposed`, would spoil the moment."""
    rows, limit = next(requirement_rows(fit))
    total = total_variances(fit, budget)
    if supposed:
        uneven, even = np.square(list(supposed["sigma_total"].values())), total
    elif rows:
        uneven, even = (
            total,
            variances_by_sigma(fit, budget, UNEVEN_MOMENT, others_exact=False)(0.0),
        )
    else:
        return []
    allowed = max((limit / COVERAGE_FACTOR) ** 2, WORTH_REMOVING * even[rows].sum())
    return [UNIFORM_FIELD_RUNS] if uneven[rows].sum() > allowed else []
