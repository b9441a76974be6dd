"""Showing a value with no more digits than its uncertainty supports."""

import math


def rounded_to(value: float, sigma: float, sign: str = "") -> str:
    """`value` to the second significant digit of `sigma`. `sign` is as in a format specifier."""
    last = math.floor(math.log10(float(f"{sigma:.1e}"))) - 1
    value = round(value, -last) + 0.0  # adding zero turns -0.0 into 0.0
    if 1 <= abs(value) < 1e6:
        return f"{value:{sign}.{min(max(-last, 0), 15)}f}"
    exponent = max(math.floor(math.log10(abs(value))) if value else last, last + 1)
    return f"{value / 10.0**exponent:{sign}.{min(exponent - last, 15)}f}e{exponent:+03d}"


def rounded_down(value: float) -> float:
    """To two digits, for a limit that must not be overstated."""
    step = 10.0 ** (math.floor(math.log10(value)) - 1)
    return math.floor(value / step) * step
