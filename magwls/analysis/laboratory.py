"""What a result says of the laboratory: its faults as they were learnt, or what they would cost."""

from dataclasses import replace
from typing import Any

import numpy as np

from magwls.analysis.budget import sigmas_by_name
from magwls.estimators.full_fit import FullFit
from magwls.inference.fault_sizes import Size
from magwls.model.faults import faults_in
from magwls.model.unknowns import fault_unknowns

AS_USUAL = Size(1.0, (1.0, 1.0), is_seen=False, is_beyond=False)  # of a fault that is not fitted


def laboratory_entries(fit: FullFit) -> dict[str, dict[str, Any]]:
    """The block `laboratory` of a result. The fault that takes most of any variance comes first."""
    campaign, entries = fit.problem.campaign, {}
    costs = {f: fit.budget.sources.get(f.key, 0 * fit.covariance) for f in faults_in(campaign)}
    scales = fit.budget.variances.copy()
    for rows, limit in fit.requirements.values():
        scales[rows] = limit**2
    for fault in sorted(costs, key=lambda fault: -np.max(np.diag(costs[fault]) / scales)):
        usual = fault.size_in(campaign.laboratory)
        size = fit.marginal.fault_sizes.sizes.get(fault.key, AS_USUAL)
        entries[fault.key] = {
            "usual": usual,
            "size": usual * size.factor,
            "interval": [usual * end for end in size.interval],
            "unit": fault.unit,
            "is_seen": size.is_seen,
            "is_beyond_usual": size.is_beyond,
            "sigma": sigmas_by_name(fit, costs[fault]),
            "remedy": fault.remedy,
        }
    return entries


def if_ordinary(fit: FullFit) -> dict[str, Any] | None:
    """For a campaign without `laboratory`: the total σ with every fault at its usual size."""
    campaign, marginal = fit.problem.campaign, fit.marginal
    if campaign.laboratory is not None or not fit.requirements:
        return None
    ordinary, known = replace(campaign, laboratory="ordinary"), marginal.posterior
    faults = fault_unknowns(marginal.point, ordinary, lambda parameter: True)
    unknowns = known.unknowns + faults
    posterior = marginal.over(unknowns, np.pad(known.start, (0, len(faults)))).posterior
    posterior = posterior.fitting(~unknowns.stated | campaign.self_calibration)
    ideal = posterior.with_sigmas(np.pad(known.unknowns.sigmas, (0, len(faults))))
    added = np.maximum(posterior.budget().variances - ideal.budget().variances, 0)
    variances = fit.budget.variances + added
    return {
        "sigma_total": sigmas_by_name(fit, np.diag(variances)),
        "is_met": all(each.share(variances) <= 1 for each in fit.requirements.values()),
    }
