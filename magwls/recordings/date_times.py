"""Date-times and clock times written as text."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, tzinfo

import numpy as np

from magwls.errors import MagwlsError
from magwls.recordings.clock import DAY, Basis, Clock
from magwls.recordings.readers.cells import is_missing
from magwls.recordings.zones import (
    EPOCH,
    SHARED_NAMES,
    ZONE_LEADS,
    in_zone,
    leap_doubt,
    offset_seconds,
)

_DATE_AND_CLOCK = re.compile(
    r"(?P<date>.{0,40}?)[ T_,]{0,9}(?<![\d:])(?P<clock>\d{1,6}:[0-5]\d(?::[0-6]\d)?)"
    r"(?:(?:[.,]|(?<=:\d\d:\d\d):(?=\d{3}))(?P<fraction>\d{1,30}))? ?(?P<half>[AaPp][Mm])? ?"
    r"(?:(?P<offset>(?:UTC|GMT)?[-+]\d\d?(?::?\d\d)?)|(?P<name>Z|[A-Z]{2,5}))?",
    re.ASCII,
)
# Year, month and day, then a clock or its parts, each from a column of its own.
_FIELD = r"(\d{1,4}(?:[.,]\d*)?(?:[eE][-+]?\d\d?)?)"
_FIELDS = re.compile(
    rf"{_FIELD} +{_FIELD} +{_FIELD} +(?:{_FIELD} +{_FIELD}(?: +{_FIELD})?|(\d\d?:.*))", re.ASCII
)
_LOOSE_MOMENT = re.compile(
    r"(\d{4})-(\d\d?)-(\d\d?)(?:[ T_]+(\d\d?)(?::(\d\d?)(?::(\d\d?)(\.\d+)?)?)?)?"
    r"( ?(?:Z|[A-Z]{2,5}|(?:UTC|GMT)?[-+][\d:]{1,5}))?",
    re.ASCII,
)
_DIGITS = {"%Y": 4, "%j": 3, **dict.fromkeys(("%y", "%m", "%d", "%H", "%M", "%S"), 2)}
_DATE_ORDERS = (
    *("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%y %m %d"),
    *("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y"),
)
_REMEDY = 'set time.format, such as "%d/%m/%Y %H:%M:%S.%f"'


def parse_date_times(
    texts: Sequence[str], time_format: str | None, place: Callable[[int], str]
) -> Clock:
    """The time of each of `texts`, NaN where missing.

    `time_format` is for `strptime`. Without one the form is recognised, and `place(row)` is
    named if it cannot be.
    """
    texts = [text.strip() for text in texts]
    rows = [row for row, text in enumerate(texts) if not is_missing(text)]
    seconds = np.full(len(texts), np.nan)
    if not rows:
        return Clock(seconds)
    if time_format:
        clock = _from_moments([_formatted(texts, row, time_format, place) for row in rows])
        clock = _with_format(clock, time_format, place(rows[0]))
    else:
        known = [_joined(texts[row]) for row in rows]
        try:
            if any(text.count(":") > 2 and not re.search(r":.*[-+]", text) for text in known[:9]):
                raise ValueError("only milliseconds may follow a third colon")
            clock = _from_moments([datetime.fromisoformat(text) for text in known])
        except (ValueError, TypeError):
            clock = _recognised(known, lambda index: place(rows[index]))
    seconds[rows] = clock.seconds
    return replace(clock, seconds=seconds)


def parse_moment(text: str, zone: tzinfo | None) -> Clock:
    """One date-time, such as a campaign file gives, as a clock whose origin it is.

    It may be written as loosely as netCDF allows, as in `1992-10-8 15:15:42.5 -6:00` or `1970-1-1`.
    """
    text = f"{text}:00" if re.fullmatch(r"\d\d?:\d\d", text) else text
    try:
        clock = parse_date_times([_in_full(text.strip())], None, str)
        if clock.basis is Basis.COUNTED or clock.doubt:
            raise MagwlsError(clock.doubt)
    except MagwlsError:
        raise MagwlsError(f"{text!r:.60} is not a time such as 2025-01-15 22:30:00") from None
    clock = in_zone(clock, zone, lambda _: repr(text))
    return replace(clock, origin=float(clock.origin + clock.seconds[0]), seconds=np.zeros(1))


def _in_full(text: str) -> str:
    parts = _LOOSE_MOMENT.fullmatch(text)
    if parts is None:
        return text
    year, month, day, hour, minute, second = (int(part) for part in parts.groups("0")[:6])
    date, rest = f"{year:04}-{month:02}-{day:02}", (parts[7] or "") + (parts[8] or "")
    return f"{date} {hour:02}:{minute:02}:{second:02}{rest}"


def _joined(text: str) -> str:
    """`2021 6 8 0 1 16.5` in ISO 8601. Other text is left as it is."""
    fields = _FIELDS.fullmatch(text)
    if fields is None:
        return text
    *whole, second = (float(part.replace(",", ".")) for part in fields.groups("0")[:6])
    if not 1000 <= whole[0] < 10_000 or any(part % 1 for part in whole):
        return text
    year, month, day, hour, minute = (f"{part:02.0f}" for part in whole)
    return f"{year}-{month}-{day} " + (fields[7] or f"{hour}:{minute}:{second:09.6f}")


def _from_moments(moments: list[datetime]) -> Clock:
    first = moments[0]
    seconds = np.array([(moment - first).total_seconds() for moment in moments])
    origin = (first - EPOCH.replace(tzinfo=first.tzinfo and UTC)).total_seconds()
    return Clock(seconds, origin, Basis.UTC if first.tzinfo else Basis.LOCAL)


def _with_format(clock: Clock, time_format: str, place: str) -> Clock:
    """`clock`, less the date that `strptime` makes up where the format has none."""
    if not re.search("%[djcxaAwu]", time_format):
        return Clock(_past_midnights(clock.seconds), clock.origin % DAY, Basis.DAILY)
    if not re.search("%[YyGcx]", time_format):
        return replace(clock, doubt=f"{place}: the times have no year; give time.start")
    return clock


def _past_midnights(seconds: np.ndarray) -> np.ndarray:
    return seconds + DAY * np.cumsum(np.diff(seconds, prepend=seconds[0]) < -0.75 * DAY)


def _formatted(
    texts: Sequence[str], row: int, time_format: str, place: Callable[[int], str]
) -> datetime:
    text, whole = texts[row], re.sub(r"[.,]%f", "", time_format)
    forms = [time_format, whole]  # whole seconds may lack .0
    if re.fullmatch(r"(?:%[YyjmdHMS])+", whole):  # as a number, 000105 has lost its zeros
        digits, point, fraction = text.partition(".")
        text = digits.zfill(sum(_DIGITS[code] for code in re.findall("%.", whole)))
        text += point + fraction
        forms.append(f"{whole}.%f")
    for form in forms:
        with suppress(ValueError, re.error):
            return datetime.strptime(text, form)
    raise MagwlsError(f"{place(row)}: {texts[row]!r:.60} does not fit time.format {time_format!r}")


def _recognised(texts: list[str], place: Callable[[int], str]) -> Clock:
    first_rows: dict[str, int] = {}  # of each date
    date_rows, clocks, forms = [], [], set()
    zones: dict[str, int] = {}  # the first row of each
    zone_of_row = []
    for row, text in enumerate(texts):
        parts = _DATE_AND_CLOCK.fullmatch(text)
        seconds = _clock_seconds(parts) if parts else None
        if parts is None or seconds is None:
            raise MagwlsError(f"{place(row)}: {text!r:.60} is not a time that is known; {_REMEDY}")
        zone = parts["offset"] or parts["name"] or ""
        forms.add((bool(parts["date"]), bool(zone)))
        if len(forms) > 1:
            raise MagwlsError(
                f"{place(row)}: {text!r} and {texts[0]!r} cannot be compared, as only one has a "
                "date or a time zone"
            )
        date_rows.append(first_rows.setdefault(parts["date"], row))
        zones.setdefault(zone, row)
        zone_of_row.append(zone)
        clocks.append(seconds)
    leads = _leads(zones, place)
    elapsed = np.array(clocks) - ([leads[zone] for zone in zone_of_row] if leads else 0)
    if "" in first_rows:
        return Clock(_past_midnights(elapsed), 0.0, Basis.DAILY)
    days, doubt = _days(first_rows, place)
    day_of_row = (np.array(days) - days[0])[np.searchsorted([*first_rows.values()], date_rows)]
    is_late = np.array(clocks) // 3600 == 24
    elapsed += DAY * (day_of_row - is_late * _is_24_the_first_hour(is_late, day_of_row))
    if is_late.all() and len(texts) > 1:
        doubt = f"{place(0)}: hour 24 may begin its date or end it; give time.start"
    origin = DAY * (days[0] - EPOCH.toordinal())
    doubt = doubt or next(filter(None, (leap_doubt(zone, origin) for zone in zones)), "")
    return Clock(elapsed, origin, Basis.UTC if leads else Basis.LOCAL, doubt=doubt)


def _is_24_the_first_hour(is_late: np.ndarray, days: np.ndarray) -> bool:
    """Whether rows of hour 24 bear the date of the hour after them, and not of the one before."""
    turns, is_new_day = np.diff(is_late.astype(int)), np.diff(days) != 0
    votes = np.r_[is_new_day[turns > 0], ~is_new_day[turns < 0]]
    return bool(2 * votes.sum() > len(votes))


def _leads(zones: dict[str, int], place: Callable[[int], str]) -> dict[str, int]:
    """Each zone's lead on UTC, in s. Empty if all rows have one name that does not tell it."""
    leads = {}
    for zone, row in zones.items():
        lead = ZONE_LEADS.get(zone, offset_seconds(zone))
        is_name = not zone or zone.isalpha()
        if len(zones) == 1 and is_name and (lead is None or zone in SHARED_NAMES):
            return {}
        if lead is None:
            raise MagwlsError(f"{place(row)}: {zone!r} is not a time zone that is known")
        leads[zone] = lead
    return leads


def _clock_seconds(parts: re.Match[str]) -> float | None:
    """Seconds since midnight; None for 12:34, which may be minutes."""
    fields = [int(field) for field in parts["clock"].split(":")]
    if len(fields) == 2 and not (parts["fraction"] or parts["date"] or parts["half"]):
        return None
    if len(fields) == 2:
        fields = [0, *fields] if parts["fraction"] else [*fields, 0]
    hours, minutes, seconds = fields
    if parts["half"]:
        hours = hours % 12 + 12 * (parts["half"].lower() == "pm")
    return 3600 * hours + 60 * minutes + seconds + float(f"0.{parts['fraction'] or 0}")


def _days(first_rows: dict[str, int], place: Callable[[int], str]) -> tuple[list[int], str]:
    """Each date's day number, and the doubt if only the days between the dates are certain."""
    readings: dict[str, list[int]] = {order: [] for order in _DATE_ORDERS}
    for date, row in first_rows.items():
        words = " ".join(re.findall(r"\d+|[A-Za-z]+", date))
        for order in list(readings):
            try:
                if "." in date and order.startswith(("%m", "%y")):
                    raise ValueError("dates with dots begin with the day or the whole year")
                readings[order].append(datetime.strptime(words, order).toordinal())
            except ValueError:
                del readings[order]
        if not readings:
            raise MagwlsError(f"{place(row)}: {date!r} is not a date that is known; {_REMEDY}")
    offsets = {tuple(day - days[0] for day in days) for days in readings.values()}
    if len(offsets) > 1:
        date, row = list(first_rows.items())[1]
        raise MagwlsError(
            f"{place(row)}: in {date!r} the order of day and month is unclear; {_REMEDY}"
        )
    doubt = ""
    if len({days[0] for days in readings.values()}) > 1:
        date, row = next(iter(first_rows.items()))
        doubt = f"{place(row)}: in {date!r} the order of day and month is unclear; {_REMEDY}"
    return next(iter(readings.values())), doubt
