"""The units that a recording may be in, as factors to SI."""

import math
import re
import unicodedata

from magwls.recordings.block import Block, suggestion

_PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
_DEGREE = math.pi / 180

SIGNAL_UNITS = {
    "angle": {
        **{f"{prefix}rad": _PREFIXES[prefix] for prefix in ("", "m", "u", "n", "p")},
        **{"deg": _DEGREE, "mdeg": _DEGREE / 1e3, "arcmin": _DEGREE / 60},
        **{"arcsec": _DEGREE / 3600, "mas": _DEGREE / 3.6e6},
    },
    "torque": {**{f"{prefix}N m": size for prefix, size in _PREFIXES.items()}, "dyn cm": 1e-7},
}
READOUT_UNITS = dict.fromkeys(("V", "mV", "px", "pixel", "pixels", "counts"), 1.0)
TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "d": 86400.0}
CURRENT_UNITS = {"A": 1.0, "mA": 1e-3, "uA": 1e-6}


def find_unit(spelling: str, units: dict[str, float]) -> str | None:
    """The key of `units` that `spelling` stands for: `µrad` is `urad`, `N·m` and `Nm` are `N m`."""
    return next((unit for unit in units if _plain(unit) == _plain(spelling)), None)


def _plain(spelling: str) -> str:
    spelling = unicodedata.normalize("NFKC", spelling).replace("μ", "u").replace("°", "deg")
    return re.sub(r"[\s*·⋅._-]", "", spelling)


def read_unit(block: Block, units: dict[str, float], default: str) -> str:
    """The key of `units` that the block's `unit` names."""
    spelling = block.text("unit") or default
    unit = find_unit(spelling, units)
    if unit is None:
        raise block.error(
            f"unknown unit {spelling!r}; {suggestion(spelling, units, 'units')}", "unit"
        )
    return unit


def read_signal_scale(signal: Block) -> tuple[str, float]:
    """The quantity of a `signal` block, and the factor from the file's numbers to rad or N m."""
    if "unit" not in signal and "calibration" not in signal:
        raise signal.error("unit is missing; give one such as rad, urad, deg or N m")
    units = SIGNAL_UNITS["angle"] | SIGNAL_UNITS["torque"] | READOUT_UNITS
    unit = read_unit(signal, units, default="counts")
    implied = next((name for name, known in SIGNAL_UNITS.items() if unit in known), None)
    quantity = signal.choice("quantity", SIGNAL_UNITS) or implied
    if quantity is None:
        raise signal.error("quantity is missing; give angle or torque")
    if implied not in (None, quantity):
        raise signal.error(f"{unit} is a unit of {implied}, but quantity is {quantity}", "unit")
    if implied is None and "calibration" not in signal:
        si_unit = next(iter(SIGNAL_UNITS[quantity]))
        raise signal.error(f"a signal in {unit} needs a calibration, in {si_unit} per {unit}")
    calibration = signal.number("calibration", 1.0)
    if calibration == 0:
        raise signal.error("calibration must not be zero", "calibration")
    return quantity, calibration * units[unit]
