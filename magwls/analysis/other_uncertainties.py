"""The user's own lines of the budget, for errors that the model knows nothing of."""

from dataclasses import replace

import numpy as np

from magwls.analysis.needs import stated_sizes
from magwls.campaign import Campaign
from magwls.errors import MagwlsError
from magwls.estimators.full_fit import FullFit, require_propagated
from magwls.inference.posterior import Budget
from magwls.inference.rows import Rows
from magwls.model.parameters import REFERENCE


def check_names(campaign: Campaign) -> None:
    """Refuse a line that has the name of a source which the campaign has already."""
    taken = {source for source, (size, _) in stated_sizes(campaign).items() if size}
    taken |= {REFERENCE for run in campaign.runs if run.reference}
    if twice := [name for name in campaign.other_uncertainties if name in taken]:
        place = "".join(f"{file}: " for file in list(campaign.inputs)[:1])
        raise MagwlsError(
            f"{place}other_uncertainties.{twice[0]}: the budget already has a source of that name; "
            "give your line another"
        )


def other_sources(problem: Rows) -> dict[str, np.ndarray]:
    """Each line's covariance, (values, values). Its errors are independent between parameters."""
    determined, sources = problem.determined, {}
    for name, line in problem.campaign.other_uncertainties.items():
        shifts = determined.matrix * [line.get(each, 0.0) for each in determined.parameters]
        if shifts.any():
            with np.errstate(over="ignore", invalid="ignore"):
                sources[name] = shifts @ shifts.T
            require_propagated(sources[name])
    return sources


def with_other_sources(budget: Budget, problem: Rows) -> Budget:
    return budget._replace(sources=budget.sources | other_sources(problem))


def as_reported(fit: FullFit) -> FullFit:
    """With those lines in its budget, and in every variance that its posterior gives for other σ.

    The checks take the fit without them, since no such line can excuse a misfit.
    """
    method, lines = fit.posterior.method, other_sources(fit.problem)
    if not lines:
        return fit  # which keeps its factorisation
    assert method is not None
    method = method._replace(noise=sum(lines.values(), method.noise))
    budget = with_other_sources(fit.budget, fit.problem)
    return replace(fit, budget=budget, posterior=replace(fit.posterior, method=method))
