"""Date-times and clock times written as text, as seconds."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime

import numpy as np

from magwls.errors import MagwlsError
from magwls.recordings.readers.cells import is_missing

_DAY = 86400
_DATE_AND_CLOCK = re.compile(
    r"(?P<date>.{0,40}?)[ T_,]*(?<![\d:])(?P<clock>\d{1,6}:[0-5]\d(?::[0-6]\d)?)"
    r"(?:[.,](?P<fraction>\d+))? ?(?P<half>[AaPp][Mm])? ?"
    r"(?P<zone>Z|UTC|GMT|(?P<zone_hours>[-+]\d\d):?(?P<zone_minutes>\d\d)?)?"
)
_DATE_ORDERS = (
    *("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%y %m %d"),
    *("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y"),
)
_REMEDY = 'set time.format, such as "%d/%m/%Y %H:%M:%S.%f"'


def parse_date_times(
    texts: Sequence[str], time_format: str | None, place: Callable[[int], str]
) -> np.ndarray:
    """Seconds from some origin for each of `texts`, NaN where missing.

    `time_format` is for `strptime`. Without one the form is recognised, and `place(row)` is
    named if it cannot be.
    """
    texts = [text.strip() for text in texts]
    rows = [row for row, text in enumerate(texts) if not is_missing(text)]
    seconds = np.full(len(texts), np.nan)
    if rows and time_format:
        seconds[rows] = _since_first([_formatted(texts, row, time_format, place) for row in rows])
    elif rows:
        try:
            seconds[rows] = _since_first([datetime.fromisoformat(texts[row]) for row in rows])
        except (ValueError, TypeError):
            seconds[rows] = _recognised([texts[row] for row in rows], lambda i: place(rows[i]))
    return seconds


def _since_first(moments: list[datetime]) -> list[float]:
    return [(moment - moments[0]).total_seconds() for moment in moments]


def _formatted(
    texts: Sequence[str], row: int, time_format: str, place: Callable[[int], str]
) -> datetime:
    for form in (time_format, re.sub(r"[.,]%f", "", time_format)):  # whole seconds may lack .0
        with suppress(ValueError, re.error):
            return datetime.strptime(texts[row], form)
    raise MagwlsError(f"{place(row)}: {texts[row]!r:.60} does not fit time.format {time_format!r}")


def _recognised(texts: list[str], place: Callable[[int], str]) -> np.ndarray:
    first_rows: dict[str, int] = {}  # of each date
    date_rows, clocks, forms = [], [], set()
    for row, text in enumerate(texts):
        parts = _DATE_AND_CLOCK.fullmatch(text)
        seconds = _clock_seconds(parts) if parts else None
        if parts is None or seconds is None:
            raise MagwlsError(f"{place(row)}: {text!r:.60} is not a time that is known; {_REMEDY}")
        forms.add((bool(parts["date"]), bool(parts["zone"])))
        if len(forms) > 1:
            raise MagwlsError(
                f"{place(row)}: {text!r} and {texts[0]!r} cannot be compared, as only one has a "
                "date or a time zone"
            )
        date_rows.append(first_rows.setdefault(parts["date"], row))
        clocks.append(seconds)
    if "" in first_rows:
        days = np.cumsum(np.diff(clocks, prepend=clocks[0]) < -0.75 * _DAY)  # midnights passed
    else:
        days = np.array(_days(first_rows, place))[
            np.searchsorted([*first_rows.values()], date_rows)
        ]
    return days * _DAY + np.array(clocks)


def _clock_seconds(parts: re.Match[str]) -> float | None:
    """Seconds since midnight, in UTC if a zone is given; None for 12:34, which may be minutes."""
    fields = [int(field) for field in parts["clock"].split(":")]
    if len(fields) == 2 and not (parts["fraction"] or parts["date"] or parts["half"]):
        return None
    if len(fields) == 2:
        fields = [0, *fields] if parts["fraction"] else [*fields, 0]
    hours, minutes, seconds = fields
    if parts["half"]:
        hours = hours % 12 + 12 * (parts["half"].lower() == "pm")
    if zone := parts["zone_hours"]:
        hours -= int(zone)
        minutes -= int(zone[0] + (parts["zone_minutes"] or "0"))
    return 3600 * hours + 60 * minutes + seconds + float(f"0.{parts['fraction'] or 0}")


def _days(first_rows: dict[str, int], place: Callable[[int], str]) -> tuple[int, ...]:
    """Each date's days since the first, if all orders of day, month and year that fit agree."""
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
    return offsets.pop()
