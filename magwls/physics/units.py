"""Units as people spell them, and the factors between them."""

import math
import re
import unicodedata
from functools import lru_cache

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
READOUT_UNITS = dict.fromkeys(("V", "mV", "uV", "px", "pixel", "pixels", "counts"), 1.0)
TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "d": 86400.0}
CURRENT_UNITS = {"A": 1.0, "mA": 1e-3, "uA": 1e-6, "nA": 1e-9, "kA": 1e3}
_WITH_PREFIX = re.compile(r"([munpfkh]?)(A|V|T|K|W|Pa|Hz|m|Gal)")

_PREFIX_WORDS = {
    **{"": "", "milli": "m", "micro": "u", "nano": "n", "pico": "p", "femto": "f", "kilo": "k"},
    **{"毫": "m", "微": "u", "纳": "n", "千": "k", "м": "m", "мк": "u"},
}
_UNIT_WORDS = {
    "s": "sec secs second seconds 秒 с",
    "A": "amp amps ampere amperes ampdc ampsdc 安 安培 а",
    "V": "volt volts voltdc voltsdc 伏 伏特 в",
    "rad": "radian radians 弧度 рад",
    "deg": "degree degrees 度",
    "Nm": "newtonmeter newtonmetre meternewton",
    "K": "kelvin",
}
_OTHER_WORDS = {
    **{"ms": "ms msec msecs millis", "us": "us usec usecs micros", "ns": "ns nsec nsecs nanos"},
    **{"s": "s", "min": "min mins minute minutes 分 分钟", "h": "hr hrs hour hours 小时"},
    **{"d": "day days 天"},
    **{
        "A": "adc",
        "mA": "ma madc mamp mamps",
        "uA": "ua uadc",
        "nA": "nadc",
        "uV": "uvdc",
        "V": "vdc",
        "mV": "mv mvdc",
    },
    **{"arcsec": "arcsecond arcseconds 角秒", "arcmin": "arcminute arcminutes 角分"},
}
_SPELLINGS = {
    **{
        prefix_word + word: prefix + unit
        for prefix_word, prefix in _PREFIX_WORDS.items()
        for unit, words in _UNIT_WORDS.items()
        for word in words.split()
    },
    **{word: unit for unit, words in _OTHER_WORDS.items() for word in words.split()},
}


@lru_cache(maxsize=1024)
def _plain(spelling: str) -> str:
    spelling = unicodedata.normalize("NFKC", spelling).replace("μ", "u").replace("°", "deg")
    spelling = re.sub(r"[\s*·⋅._-]", "", spelling)
    return _SPELLINGS.get(spelling.lower(), spelling)


# For each plain spelling: its SI unit, and its size in that.
_MEASURES = {
    _plain(unit): (next(iter(units)), size)
    for units in (*SIGNAL_UNITS.values(), TIME_UNITS, CURRENT_UNITS)
    for unit, size in units.items()
}


def find_unit(spelling: str, units: dict[str, float]) -> str | None:
    """The key of `units` that `spelling` stands for: `µrad` is `urad`, `N·m` and `Nm` are `N m`."""
    plain = _plain(spelling)
    return next((unit for unit in units if unit.replace(" ", "") == plain), None)


def is_unit(spelling: str) -> bool:
    """Whether this is a unit of a signal, a time or a current."""
    plain = _plain(spelling)
    return plain in _MEASURES or plain in READOUT_UNITS


def is_measure(spelling: str) -> bool:
    """Whether this is any unit that is known, such as a witness's mK or nT."""
    return is_unit(spelling) or bool(_WITH_PREFIX.fullmatch(_plain(spelling)))


def in_si(spelling: str) -> tuple[str, float]:
    """The unit without its prefix, and how many of those one is. An unknown unit is its own."""
    plain = _plain(spelling)
    if plain not in _MEASURES and (parts := _WITH_PREFIX.fullmatch(plain)):
        return parts[2], (_PREFIXES | {"k": 1e3, "h": 1e2})[parts[1]]
    return _MEASURES.get(plain, (plain, 1.0))


def conversion(unit: str, wanted: str) -> float | None:
    """The factor on numbers in `unit` that gives them in `wanted`; None if there is none."""
    (kind, size), (wanted_kind, wanted_size) = in_si(unit), in_si(wanted)
    return size / wanted_size if kind == wanted_kind else None


def same_unit(first: str, second: str) -> bool:
    return _plain(first) == _plain(second)
