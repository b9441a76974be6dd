"""What a column's name and unit say that it is. A name that leaves doubt says nothing."""

import re
from collections.abc import Sequence

from magwls.physics.units import CURRENT_UNITS, SIGNAL_UNITS, TIME_UNITS, find_unit
from magwls.recordings.readers.cells import Kind
from magwls.recordings.readers.table import Heading, without_unit
from magwls.recordings.time_base import measure_in

STAMPS = (Kind.DATE_TIME, Kind.DATE, Kind.CLOCK)
_TIME = {
    "t",
    "time",
    "times",
    "timestamp",
    "datetime",
    "elapsed",
    "seconds",
    "secs",
    "unix",
    "epoch",
    "mjd",
}
_TIME_IN_CHINESE = re.compile("时间|时刻|時間")
_COUNTER = {"index", "frame", "record", "sample", "row", "no", "n", "序号", "编号"}
_SIGNAL = re.compile(r"angle|theta|θ|twist|torque|deflection|signal|yaw|角|扭|力矩|信号")
_SOMETHING_ELSE = re.compile(r"tilt|pitch|roll|phase|temp|stage|set|feedback|err|倾|温|相|反馈")
_CURRENT = {"i", "current", "curr", "电流", "线圈电流", "驱动电流", "激励电流"}
_OF_THE_COILS = {"coil", "coils", "drive", "source", "线圈", "a", "ma", "ua", "amp", "amps"}


def name_of(heading: Heading) -> str:
    return heading.label or f"column {heading.key}"


def _words(heading: Heading) -> set[str]:
    name = heading.label.rpartition("/")[2]
    is_unit = name.strip() == heading.unit  # as in t/ms, where the slash marks no group
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", heading.label if is_unit else name)
    return set() if heading.variable else set(re.findall(r"[^\W\d_]+", without_unit(spaced)))


def is_time(heading: Heading) -> bool:
    if heading.kind in STAMPS or heading.label == "X_Value":
        return True
    if measure := measure_in(heading.unit):
        return find_unit(measure, TIME_UNITS) is not None and (
            _is_called_time(heading) or " since " in heading.unit or not heading.label
        )
    return _is_called_time(heading)


def _is_called_time(heading: Heading) -> bool:
    words = _words(heading)
    name = heading.label.rpartition("/")[2]
    is_like_t = re.fullmatch(r"T_?\d+" if heading.key == 0 else r"T(?![a-zA-Z]).*", name)
    is_temperature = is_like_t and words & _TIME == {"t"}
    is_named = bool(words & _TIME) and not (is_temperature and not heading.unit)
    return is_named or bool(_TIME_IN_CHINESE.search(heading.label))


def fraction_unit(heading: Heading) -> str | None:
    """The unit of a column that is named as the fraction of a second."""
    words = [heading.unit, *sorted(_words(heading))]
    small = (unit for word in words if (unit := find_unit(word, TIME_UNITS)) in ("ms", "us", "ns"))
    return next(small, "s" if any(word.startswith(("frac", "subsec")) for word in words) else None)


def own_time(heading: Heading, headings: Sequence[Heading]) -> Heading | None:
    """Among several times, the one that is named after `heading`, or else is in its group."""
    times = [each for each in headings if is_time(each) and each.length == heading.length]
    if len(times) < 2:
        return None
    group = heading.label.rpartition("/")[0]
    named = [each for each in times if _words(each) - _TIME == _words(heading) != set()]
    beside = [each for each in times if group and each.label.rpartition("/")[0] == group]
    return next((found[0] for found in (named, beside) if len(found) == 1), None)


def is_counter(heading: Heading) -> bool:
    return heading.label == "#" or (bool(words := _words(heading)) and words <= _COUNTER)


def is_current(heading: Heading) -> bool:
    """The coils' current, and not that of a heater or a laser."""
    words = _words(heading)
    is_named = words & _CURRENT or (words and find_unit(heading.unit, CURRENT_UNITS))
    return bool(is_named) and words <= _CURRENT | _OF_THE_COILS


def may_be_current(heading: Heading) -> bool:
    return bool(_words(heading) & _CURRENT or find_unit(heading.unit, CURRENT_UNITS))


def quantity_of(unit: str) -> str | None:
    return next((name for name, units in SIGNAL_UNITS.items() if find_unit(unit, units)), None)


def signal_among(headings: Sequence[Heading]) -> Heading | None:
    """The only column that is called the signal, or else is in its unit, or else is left."""
    left = [each for each in headings if not (may_be_current(each) or is_counter(each))]
    if len(headings) == 1 or len(left) == 1:
        return (left or headings)[0]
    names = {each: " ".join(_words(each)) for each in left}
    left = [each for each in left if not _SOMETHING_ELSE.search(names[each])]
    named = [each for each in left if _SIGNAL.search(names[each])]
    fitting = named or [each for each in left if quantity_of(each.unit)]
    return fitting[0] if len(fitting) == 1 else None
