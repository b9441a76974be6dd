"""Whether a measurement is as good as its requirements ask."""

import math
from collections.abc import Mapping
from typing import Any

from magwls.analysis.result import Estimate
from magwls.campaign import Campaign

JUDGED_PARAMETERS = {"moment": ("m_x", "m_y", "m_z"), "susceptibility": ("chi",)}
_WORST_FIRST = ("not met", "undetermined", "met")


def judge(
    campaign: Campaign,
    parameters: Mapping[str, Estimate],
    coverage_factor: float,
    statistical_only: bool,
) -> dict[str, Any]:
    """Compare each requirement with `coverage_factor` times the total standard uncertainty.

    For the moment, that is the root sum square over its three components.
    """
    requirements = {}
    for quantity, names in JUDGED_PARAMETERS.items():
        if names[0] not in campaign.parameters:
            continue
        limit, expanded, status = getattr(campaign.requirements, quantity), None, "undetermined"
        if all(name in parameters for name in names):
            expanded = coverage_factor * math.hypot(*(parameters[n].sigma_total for n in names))
            status = "met" if expanded <= limit else "not met"
        requirements[quantity] = {
            "status": status,
            "expanded_uncertainty": expanded,
            "limit": limit,
        }
    statuses = [entry["status"] for entry in requirements.values()]
    return {
        "status": min(statuses, key=_WORST_FIRST.index, default="no requirement"),
        "coverage_factor": coverage_factor,
        "statistical_only": statistical_only,
        "requirements": requirements,
    }
