"""Which standard sets the scale of χ: the calibration, the conductivity or a reference."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from magwls.analysis.result import Result
from magwls.reporting.summary import amount
from magwls.text.overview import settings_of
from magwls.text.rounding import with_uncertainty


class Standard(NamedTuple):
    text: str
    sources: tuple[str, ...]  # its lines in the budget
    relative_sigma: float  # of χ, if it were the only standard


def standards_text(result: Result) -> str:
    """The chief one is that whose error χ follows most closely. It follows an exact one fully."""
    sigmas = {e["source"]: e["sigma"]["chi"] for e in (result.budget or {}).get("sources", ())}

    def weight(standard: Standard) -> float:
        cost = math.hypot(*(sigmas.get(source, 0.0) for source in standard.sources))
        return cost / standard.relative_sigma if standard.relative_sigma else math.inf

    found = sorted(_standards(settings_of(result)), key=weight, reverse=True)
    first, *others = (standard.text for standard in found)
    further = f" It also rests on {', and on '.join(others)}." * bool(others)
    remark = " These uncertainties are 1 σ." * any(each.relative_sigma for each in found)
    return f"It is set {'chiefly ' * bool(others)}by {first}.{further}{remark}"


def _standards(settings: dict[str, Any]) -> Iterator[Standard]:
    stated, inertia = settings["uncertainty"], settings["pendulum"]["inertia"]
    effects = {"angle_scale": 1, "current_scale": 2, "inertia": 1 / inertia, "feedback_scale": 1}
    keys = tuple(key for key in effects if key in stated)
    known = ", ".join(f"{key} to {amount(stated[key], key)}" for key in keys)
    text = f"the apparatus's calibration, {f'with {known}' if keys else 'taken as exact'}"
    yield Standard(text, keys, math.hypot(*(effects[key] * stated[key] for key in keys)))
    if not settings["self_calibration"]:
        return
    if value := settings["test_mass"].get("conductivity"):
        sigma = stated.get("conductivity", 0.0)
        text = f"the test mass's conductivity of {_known(value, sigma, ' S/m')}"
        yield Standard(text, ("conductivity",), sigma / value)
    carried = filter(None, (run["reference"] for run in settings["runs"]))
    for name, body in {body.get("name", "reference"): body for body in carried}.items():
        for key, unit in (("moment", " A m²"), ("susceptibility", "")):
            value = math.hypot(*body.get(key, ())) if unit else body.get(key, 0.0)
            if value:
                sigma = body.get(f"{key}_uncertainty", 0.0)
                text = f'the {key} of "{name}", {_known(value, sigma, unit)}'
                yield Standard(text, ("reference",), sigma / abs(value))


def _known(value: float, sigma: float, unit: str) -> str:
    return f"{with_uncertainty(value, sigma)}{unit}{', taken as exact' * (not sigma)}"
