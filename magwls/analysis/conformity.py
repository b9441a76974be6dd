"""The test mass against its specification, by the guarded rule with four outcomes of ILAC G8."""

from typing import Any

import numpy as np

from magwls.analysis.magnitude import Magnitude
from magwls.analysis.result import Result
from magwls.campaign import Campaign
from magwls.inference.requirements import COVERAGE_FACTOR
from magwls.physics.terms import MAGNETIC


def moment_magnitude(result: Result) -> dict[str, Any] | None:
    """|m| in A m², with its total σ and its 95 % interval. None if a component is undetermined."""
    found, curved = (_magnitude(result, "moment", is_curved) for is_curved in (False, True))
    if found is None or curved is None:
        return None
    return {"value": found.value, "sigma": found.sigma, "interval": list(curved.interval())}


def conformity(result: Result, campaign: Campaign) -> dict[str, dict[str, Any]]:
    """For each limit; but empty if the result is inconsistent, or leaves any of them open."""
    found = {name: _magnitude(result, name, is_curved=name == "moment") for name in campaign.limits}
    if result.verdict["reasons"] or None in found.values():
        return {}
    return {name: decision(each, campaign.limits[name]) for name, each in found.items() if each}


def decision(magnitude: Magnitude, limit: float) -> dict[str, Any]:
    """The guard band is the expanded uncertainty towards the limit, widened where |m| is near zero.

    To pass, the whole ellipsoid of `COVERAGE_FACTOR` σ must lie within the limit. So whatever the
    covariance, a test mass at its limit passes in at most 2.3 % of measurements.
    """
    value, (low, high) = magnitude.value, magnitude.interval(COVERAGE_FACTOR)
    if value <= limit:
        status, guard_band = "pass" if high <= limit else "conditional pass", high - value
    else:
        status, guard_band = "fail" if low > limit else "conditional fail", value - low
    return {
        "status": status,
        "value": value,
        "limit": limit,
        "guard_band": guard_band,
        "probability": magnitude.probability_within(limit),
    }


def _magnitude(result: Result, quantity: str, is_curved: bool) -> Magnitude | None:
    names = [name for name, each in MAGNETIC.items() if each.requirement == quantity]
    if not set(names) <= result.parameters.keys():
        return None
    values = np.array([result.parameters[name].value for name in names])
    return Magnitude.of(values, total_covariance(result, names, is_curved))


def total_covariance(result: Result, names: list[str], is_curved: bool = False) -> np.ndarray:
    """If it `is_curved`, with what the linear law of propagation leaves out."""
    rows = [result.covariance["names"].index(name) for name in names]
    total = np.add(result.covariance["statistical"], result.covariance["systematic"])
    if is_curved:
        total += result.diagnostics.get("curvature") or 0.0
    return total[np.ix_(rows, rows)]
