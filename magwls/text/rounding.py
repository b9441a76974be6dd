"""Showing a value with no more digits than its uncertainty supports."""

import math


def rounded_to(value: float, sigma: float) -> str:
    """`value` to the second significant digit of `sigma`."""
    (digits,), power = _on_one_scale([value], sigma)
    return digits + power


def with_uncertainty(value: float, uncertainty: float) -> str:
    """As in `(9.09 ± 0.11)e-05`: two digits of the uncertainty, and the value to the same place."""
    if not uncertainty:
        return f"{value:.6g}"
    return _joined(" ± ", *_on_one_scale([value, uncertainty], uncertainty))


def interval_text(low: float, high: float) -> str:
    """As in `(1.367 to 1.373)e-07`: to two digits of half its width, and rounded outwards."""
    half = (high - low) / 2
    step = 10.0 ** _last_place(half)
    ends = [math.floor(low / step + 1e-6) * step, math.ceil(high / step - 1e-6) * step]
    return _joined(" to ", *_on_one_scale(ends, half))


def as_stated(value: float) -> str:
    """With the digits that it was given, up to seven."""
    digits, _, power = f"{value:.6e}".partition("e")
    return f"{digits.rstrip('0').rstrip('.')}e{power}"


def _joined(word: str, numbers: list[str], power: str) -> str:
    return f"({word.join(numbers)}){power}" if power else word.join(numbers)


def _last_place(sigma: float) -> int:
    return int(f"{sigma:.1e}".partition("e")[2]) - 1


def _on_one_scale(numbers: list[float], sigma: float) -> tuple[list[str], str]:
    """Their digits, and the power of ten that they share. That is empty where none is needed."""
    last = _last_place(sigma)
    numbers = [round(number, -last) + 0.0 for number in numbers]  # adding zero turns -0.0 into 0.0
    exponent = max(int(f"{number or sigma:.15e}".partition("e")[2]) for number in numbers)
    exponent = max(exponent, last + 1)
    if -1 <= exponent < 6:
        return [f"{number:.{min(max(-last, 0), 15)}f}" for number in numbers], ""
    places = min(exponent - last, 15)
    return [f"{number / 10.0**exponent:.{places}f}" for number in numbers], f"e{exponent:+03d}"


def rounded_down(value: float) -> float:
    """To two digits, for a limit that must not be overstated."""
    step = 10.0 ** (math.floor(math.log10(value)) - 1)
    return math.floor(value / step) * step
