"""How long a campaign must last to meet its requirements, if it goes on as it has begun."""

import numpy as np

from magwls._runtime.threads import on_one_thread
from magwls.analysis.measurement import Measurement
from magwls.analysis.other_uncertainties import with_other_sources
from magwls.campaign import Campaign
from magwls.estimators.full_fit import FullFit
from magwls.inference.requirements import Requirement, just_met

LONGEST = 1000.0  # times what is recorded; a campaign that needs more will never do


def recorded_time(campaign: Campaign) -> float:
    """In s, without gaps and without what is trimmed, excluded or masked."""
    return float(
        sum(
            np.count_nonzero(run.selected & np.isfinite(run.signal)) * np.median(np.diff(run.time))
            for run in campaign.runs
        )
    )


@on_one_thread
def total_time_needed(measurement: Measurement) -> dict[str, float | None]:
    """In s, for each requirement that is not met. None where no time will do."""
    fit, judged, needed = measurement.fit, measurement.result.verdict["requirements"], {}
    for name in (name for name, entry in judged.items() if entry["status"] == "not met"):
        assert fit is not None
        factor = _least_factor(fit, fit.requirements[name])
        needed[name] = factor and factor * recorded_time(fit.problem.campaign)
    return needed


def _least_factor(fit: FullFit, requirement: Requirement) -> float | None:
    def share(factor: float) -> float:
        budget = fit.posterior.lengthened(factor).budget()
        return requirement.share(with_other_sources(budget, fit.problem).variances)

    return just_met(share, 0.99, LONGEST)
