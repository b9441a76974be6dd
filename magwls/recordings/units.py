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
_ALL_SIGNAL_UNITS = SIGNAL_UNITS["angle"] | SIGNAL_UNITS["torque"] | READOUT_UNITS
TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "d": 86400.0}
CURRENT_UNITS = {"A": 1.0, "mA": 1e-3, "uA": 1e-6}
_SPELLINGS = {
    **dict.fromkeys(("sec", "secs", "second", "seconds", "秒"), "s"),
    **dict.fromkeys(("msec", "millis", "millisecond", "milliseconds", "毫秒"), "ms"),
    **dict.fromkeys(("usec", "micros", "microsecond", "microseconds"), "us"),
    **dict.fromkeys(("nsec", "nanosecond", "nanoseconds"), "ns"),
    **dict.fromkeys(("mins", "minute", "minutes"), "min"),
    **dict.fromkeys(("hr", "hrs", "hour", "hours"), "h"),
    **dict.fromkeys(("day", "days"), "d"),
    **dict.fromkeys(("amp", "amps", "ampere", "amperes", "adc"), "A"),
    **dict.fromkeys(("milliamp", "milliamps", "milliampere", "milliamperes", "madc"), "mA"),
    **dict.fromkeys(("volt", "volts", "vdc"), "V"),
    **dict.fromkeys(("degree", "degrees"), "deg"),
    **dict.fromkeys(("radian", "radians"), "rad"),
    **dict.fromkeys(("microradian", "microradians"), "urad"),
}


def find_unit(spelling: str, units: dict[str, float]) -> str | None:
    """The key of `units` that `spelling` stands for: `µrad` is `urad`, `N·m` and `Nm` are `N m`."""
    return next((unit for unit in units if _plain(unit) == _plain(spelling)), None)


def _plain(spelling: str) -> str:
    spelling = unicodedata.normalize("NFKC", spelling).replace("μ", "u").replace("°", "deg")
    spelling = re.sub(r"[\s*·⋅._-]", "", spelling)
    return _SPELLINGS.get(spelling.lower(), spelling)


def is_unit(spelling: str) -> bool:
    return find_unit(spelling, _ALL_SIGNAL_UNITS | TIME_UNITS | CURRENT_UNITS) is not None


def same_unit(first: str, second: str) -> bool:
    return _plain(first) == _plain(second)


def read_unit(block: Block, units: dict[str, float], default: str) -> str:
    """The key of `units` that the block's `unit` names."""
    spelling = block.text("unit") or default
    unit = find_unit(spelling, units)
    if unit is None:
        raise block.error(
            f"unknown unit {spelling!r}; {suggestion(spelling, units, 'units')}", "unit"
        )
    return unit


def read_signal_scale(signal: Block, labelled: str) -> tuple[str, float]:
    """The quantity of a `signal` block, and the factor from the file's numbers to rad or N m.

    The file's own unit, `labelled`, serves where the block has neither unit nor calibration.
    """
    units, default = _ALL_SIGNAL_UNITS, "counts"
    if "unit" not in signal and "calibration" not in signal:
        default = find_unit(labelled, units) or ""
        if not default:
            raise signal.error("unit is missing; give one such as rad, urad, deg or N m")
    unit = read_unit(signal, units, default)
    implied = next((name for name, known in SIGNAL_UNITS.items() if unit in known), None)
    quantity = signal.choice("quantity", SIGNAL_UNITS) or implied
    if quantity is None:
        raise signal.error("quantity is missing; give angle or torque")
    if implied not in (None, quantity):
        raise signal.error(f"{unit} is a unit of {implied}, but quantity is {quantity}", "unit")
    if implied is None and "calibration" not in signal:
        si_unit = next(iter(SIGNAL_UNITS[quantity]))
        raise signal.error(f"a signal in {unit} needs a calibration, in {si_unit} per {unit}")
    return quantity, read_calibration(signal) * units[unit]


def read_calibration(signal: Block) -> float:
    calibration = signal.number("calibration", 1.0)
    if calibration == 0:
        raise signal.error("calibration must not be zero", "calibration")
    return calibration
