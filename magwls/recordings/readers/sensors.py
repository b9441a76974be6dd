"""Long tables, in which one column holds several sensors and another says whose each row is."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import pairwise

import numpy as np

from magwls.errors import MagwlsError
from magwls.notices import notice

SAMPLED_ROWS = 1000
_MOST_SENSORS = 64
_NAMES_SENSORS = re.compile(
    r"(?i)sensor|chan|device|instrument|variable|parameter|measurement|topic|field|tag|传感器|通道"
)


def is_named(cell: str, wanted: str) -> bool:
    """Whether a row's `cell` is the `wanted` name, in any case. 2 is also 2.0 and 02."""
    if _folded(cell) == _folded(wanted):
        return True
    if wanted[:1].isdigit():
        with suppress(ValueError):
            return float(cell) == float(wanted)
    return False


@lru_cache(maxsize=1024)
def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().strip().rstrip(".:\0")


def near_misses(place: str, wanted: Iterable[str], passed_over: Counter[str]) -> Sequence[str]:
    """A warning for a name that stands in just one row, and may be a wanted one gone wrong."""
    return [
        notice("row_skipped", f"{place}: select left out the one row that is named {name!r:.60}")
        for name, count in passed_over.items()
        if count == 1 and all(_folded(each) in _folded(name) for each in wanted)
    ][:1]


def names_sensors(label: str) -> bool:
    return bool(_NAMES_SENSORS.search(label))


def none_selected(
    place: str, select: Sequence[tuple[str, str]], seen: Sequence[str]
) -> MagwlsError:
    wanted = " and ".join(f"{key} is {name!r}" for key, name in select)
    return MagwlsError(f"{place}: select finds no row in which {wanted}; there are {_listed(seen)}")


def refuse_mixture(
    place: str, key: str | int, names: Sequence[str], readings: Callable[[], np.ndarray], label: str
) -> None:
    """Object if the column `label` jumps whenever the column `key` turns to one of its `names`.

    Both are given for the same consecutive rows. `readings` is called only if they are needed.
    """
    distinct = list(dict.fromkeys(names))
    is_telling = names_sensors(str(key))
    changes = sum(before != after for before, after in pairwise(names))
    if not 2 <= len(distinct) <= min(_MOST_SENSORS, len(names) / 3):
        return
    if changes < 10 and not is_telling:
        return
    values = readings()
    known = np.isfinite(values)
    values, owners = values[known], np.array(names)[known]
    if any(_stands_apart(values, owners == name, is_telling) for name in distinct):
        raise MagwlsError(
            f"{place}: {label!r} seems to hold several sensors, which the column {key!r} tells "
            f"apart: {_listed(distinct)}. Choose one, as with select: {{{key}: {distinct[0]}}}, or "
            "give select: all if every row is one sensor's"
        )


def _stands_apart(values: np.ndarray, is_own: np.ndarray, is_telling: bool) -> bool:
    own, turns, steps = values[is_own], np.diff(is_own.astype(int)), np.abs(np.diff(values))
    entries, exits = steps[turns > 0], steps[turns < 0]
    if len(own) < 3 or not turns.any() or (np.ptp(own) == 0 and is_own.mean() < 0.2):
        return False  # the last is a flag beside a code for a lost reading
    if not is_telling and min(len(entries), len(exits)) < max(5, len(own) / 3):
        return False  # a state that lasts, such as a heater's
    jump = min(np.median(each) for each in (entries, exits) if len(each))
    usual = np.median(np.abs(np.diff(own)))
    return bool(jump > (2 if is_telling and len(entries) >= 5 else 10) * usual)


def _listed(names: Sequence[str]) -> str:
    distinct = list(dict.fromkeys(names))
    return ", ".join(f"{name!r:.40}" for name in distinct[:12]) + ", ..." * (len(distinct) > 12)
