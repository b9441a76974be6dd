"""The values' variances against the requirements, and where those are just met."""

import math
from collections.abc import Callable
from dataclasses import asdict
from typing import NamedTuple

import numpy as np

from magwls._runtime.roots import root_between
from magwls.campaign import Requirements
from magwls.inference.identifiability import Determined

COVERAGE_FACTOR = 2


class Requirement(NamedTuple):
    rows: list[int]  # the values that it judges, by their root sum square
    limit: float

    def share(self, variances: np.ndarray) -> float:
        """`COVERAGE_FACTOR` σ over the limit."""
        return COVERAGE_FACTOR * math.sqrt(variances[self.rows].sum()) / self.limit


def requirements_on(determined: Determined, requirements: Requirements) -> dict[str, Requirement]:
    """By name, those that judge some value."""
    return {
        name: Requirement(rows, limit)
        for name, limit in asdict(requirements).items()
        if (rows := [i for i, first in enumerate(determined.leading) if first.requirement == name])
    }


def just_met(share: Callable[[float], float], low: float, high: float) -> float | None:
    """The least argument from `low` to `high` at which `share` passes 1, if it ever does.

    The search goes up by doubling, since an error of the drive's frequency makes long runs worse.
    """
    is_met = share(low) < 1
    while low < high:
        above = min(2 * low, high)
        if (share(above) < 1) != is_met:
            return root_between(lambda at: share(at) - 1, low, above, 1e-8 * low)
        low = above
    return None
