"""Whether a measurement is as good as its requirements ask."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from magwls.analysis.result import Estimate
from magwls.campaign import Campaign
from magwls.physics.terms import measurand_named

_WORST_FIRST = ("inconsistent", "not met", "undetermined", "met")


def judge(
    campaign: Campaign,
    parameters: Mapping[str, Estimate],
    coverage_factor: float,
    statistical_only: bool,
    reasons: Sequence[str] = (),
    corrections: Sequence[dict[str, Any]] = (),
) -> dict[str, Any]:
    """Compare each requirement with `coverage_factor` times the total standard uncertainty.

    For the moment, that is the root sum square over its three components. With any `reasons`
    to distrust the model, no requirement is met.
    """
    requirements = {}
    for quantity, limit in asdict(campaign.requirements).items():
        names = [n for n in campaign.parameters if measurand_named(n).requirement == quantity]
        if not names:
            continue
        expanded, status = None, "undetermined"
        if all(name in parameters for name in names):
            expanded = coverage_factor * math.hypot(*(parameters[n].sigma_total for n in names))
            status = "met" if expanded <= limit else "not met"
        requirements[quantity] = {
            "status": "inconsistent" if reasons else status,
            "expanded_uncertainty": expanded,
            "limit": limit,
        }
    statuses = [entry["status"] for entry in requirements.values()]
    return {
        "status": min(statuses, key=_WORST_FIRST.index, default="no requirement"),
        "coverage_factor": coverage_factor,
        "statistical_only": statistical_only,
        "requirements": requirements,
        "reasons": [str(reason) for reason in reasons],
        "corrections": list(corrections),
    }
