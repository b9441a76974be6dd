"""The budget turned round: how well each quantity must be known, and what the verdict rests on."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from magwls.campaign import Campaign
from magwls.estimators.full_fit import FullFit
from magwls.inference.requirements import COVERAGE_FACTOR, just_met
from magwls.model.components.grains import UNEVEN_MOMENT
from magwls.model.faults import faults_in
from magwls.model.parameters import Name
from magwls.notices import notice
from magwls.physics.tolerances import TOLERANCES
from magwls.text.rounding import rounded_down

SEARCHED = 1e10  # the σ that are tried reach this far below a plausible one, or to either side
WORTH_REMOVING = 2.0  # the factor on the moment's variance from which uniform fields are offered
UNIFORM_FIELD_RUNS = (
    "if the magnetisation may be uneven: runs in a uniform field, such as that of a Helmholtz pair "
    "of over three times the test mass's side in radius, at twists of 0° and 90° in both "
    "orientations"
)


def stated_sizes(campaign: Campaign) -> dict[str, tuple[float, str]]:
    """The σ and the unit of each source that one number of the campaign sets."""
    sizes = {key: (getattr(campaign.uncertainty, key), row.unit) for key, row in TOLERANCES.items()}
    laboratory = campaign.laboratory
    return sizes | {each.key: (each.size_in(laboratory), each.unit) for each in faults_in(campaign)}


def needed_uncertainties(fit: FullFit) -> dict[str, float | None]:
    """For each tolerance, the others being exact."""
    return {key: needed_uncertainty(fit, key, others_exact=True) for key in TOLERANCES}


def needed_uncertainty(fit: FullFit, source: str, others_exact: bool) -> float | None:
    """The largest σ of `source` at which the requirements are met.

    None where any plausible σ will do, and where none will.
    """
    unknowns = fit.posterior.unknowns
    own = unknowns.having(source) & unknowns.stated
    if not own.any():
        return None
    plausible = min(parameter.plausible for parameter in unknowns.where(own).parameters)
    # A calibration is taken as linear, which holds only for plausible errors.
    most = 1.0 if fit.problem.campaign.self_calibration else SEARCHED
    factor = _largest_factor(fit, plausible * own, most, others_exact)
    return factor and factor * plausible


def _largest_factor(
    fit: FullFit, sizes: np.ndarray, most: float, others_exact: bool = False
) -> float | None:
    if not fit.requirements:
        return None
    variances = fit.posterior.variances_by_size(sizes, fit.budget.variances, others_exact)

    def share(factor: float) -> float:
        found = variances(factor)
        return max(requirement.share(found) for requirement in fit.requirements.values())

    return just_met(share, 1 / SEARCHED, most) if share(1 / SEARCHED) < 1 < share(most) else None


def taken_as_exact(fit: FullFit) -> Iterator[str]:
    """For a verdict of `met`: what has no stated σ, and would overturn it with an ordinary one."""
    unknowns, named = fit.posterior.unknowns, []
    ordinary = np.array([p.ordinary for p in unknowns.parameters]) * (unknowns.sigmas == 0)
    kinds = [(p.name.source, p.unit) for p in unknowns.parameters]
    for source, unit in dict.fromkeys(kinds[index] for index in np.flatnonzero(ordinary)):
        sizes = ordinary * np.array([kind == (source, unit) for kind in kinds])
        if factor := _largest_factor(fit, sizes, 1.0):
            owners = dict.fromkeys(unknowns.names[index].owner for index in np.flatnonzero(sizes))
            name = source if source in TOLERANCES else Name(source, ", ".join(owners))
            needed = f"{rounded_down(factor * sizes.max()):.1e} {unit}".rstrip()
            named.append((factor, f"{name} to {needed} (ordinarily {sizes.max():.1e})"))
    if named:
        yield notice(
            "taken_as_exact",
            "the required precision is reached only because some quantities are taken as exact. "
            "Each of these has no stated uncertainty, and must be known better than is usual: "
            + "; ".join(text for _, text in sorted(named)),
        )


def if_uneven(fit: FullFit) -> tuple[dict[str, Any] | None, list[str]]:
    """The total σ if grains that are not stated were as strong as the net moment; and the runs to
    add where grains, stated or supposed, would spoil the moment."""
    if "moment" not in fit.requirements:
        return None, []
    (rows, limit), total = fit.requirements["moment"], fit.budget.variances
    stated = fit.problem.campaign.uncertainty.uneven_moment
    size = stated or float(np.linalg.norm(fit.values[rows]))
    grains = size * fit.posterior.unknowns.having(UNEVEN_MOMENT)
    variances = fit.posterior.variances_by_size(grains, total)
    even, uneven = (variances(0.0), total) if stated else (total, variances(1.0))
    sigmas = dict(zip(fit.problem.determined.names, np.sqrt(uneven).tolist(), strict=True))
    allowed = max((limit / COVERAGE_FACTOR) ** 2, WORTH_REMOVING * even[rows].sum())
    supposed = None if stated else {"uneven_moment": size, "sigma_total": sigmas}
    return supposed, [UNIFORM_FIELD_RUNS] if uneven[rows].sum() > allowed else []
