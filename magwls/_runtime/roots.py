"""A root of a function of one number. To import SciPy's takes a twentieth of a short analysis."""

import math
from collections.abc import Callable


def root_between(
    function: Callable[[float], float], low: float, high: float, tolerance: float
) -> float:
    """By the Illinois rule, where `function` has opposite signs at the ends.

    The result is within `tolerance` of a change of sign, or as near as rounding allows.
    """
    far, near = (low, function(low)), (high, function(high))
    if not (far[1] <= 0 <= near[1] or near[1] <= 0 <= far[1]):
        raise ValueError(f"the function does not change its sign from {low} to {high}")
    if not far[1]:
        return float(low)
    widths = [math.inf] * 3
    while near[1] and (width := abs(far[0] - near[0])) > tolerance + 4 * math.ulp(near[0]):
        share, least = near[1] / (near[1] - far[1]), min(0.5, tolerance / width / 2)
        is_slow = width > widths[-3] / 2 or not 0 < share < 1
        at = near[0] + (0.5 if is_slow else max(share, least)) * (far[0] - near[0])
        value = function(at)
        far = near if (value < 0) != (near[1] < 0) else (far[0], far[1] / 2)
        near, widths = (at, value), [*widths, width]
    return float(near[0])
