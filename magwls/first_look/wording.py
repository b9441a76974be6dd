"""Frequencies and durations as an experimenter says them."""

import math


def frequency_text(hz: float, sigma_hz: float = 0.0, has_rate: bool = True) -> str:
    """With the three to six digits that `sigma_hz` supports. Without a rate, `hz` is per row."""
    digits = math.ceil(math.log10(hz / sigma_hz)) if sigma_hz > 0 else 3
    digits = min(max(digits, 3), 6)
    if not has_rate:
        return f"{hz:.{digits}g} cycles a row"
    scale, unit = (1, "Hz") if hz >= 0.1 else (1e3, "mHz") if hz >= 1e-4 else (1e6, "µHz")
    return f"{scale * hz:#.{digits}g}".rstrip(".") + f" {unit}"


def duration_unit(seconds: float) -> tuple[float, str]:
    for size, unit in ((86400, "d"), (3600, "h"), (60, "min")):
        if seconds >= 3 * size:
            return size, unit
    return 1, "s"


def duration_text(seconds: float) -> str:
    size, unit = duration_unit(seconds)
    return f"{seconds / size:.3g} {unit}"
