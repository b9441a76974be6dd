"""Which columns of a file may be its time, as the `time` entries of a campaign file."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from magwls.first_look.roles import STAMPS, fraction_unit, is_counter, is_time
from magwls.physics.units import TIME_UNITS
from magwls.recordings.readers.cells import Kind
from magwls.recordings.readers.table import Heading

_CALENDAR = ((1970, 2200), (1, 12), (1, 31), (0, 23), (0, 59), (0, 61))


@dataclass(frozen=True)
class TimeColumns:
    """One column of times, or the several parts of a date."""

    parts: tuple[Heading, ...]
    fraction: Heading | None = None  # of a second

    @property
    def headings(self) -> tuple[Heading, ...]:
        return (*self.parts, self.fraction) if self.fraction else self.parts

    @property
    def entry(self) -> dict[str, Any]:
        keys = [heading.key for heading in self.parts]
        is_split = len(keys) > 1 and self.headings[0].kind not in STAMPS
        entry: dict[str, Any] = {"columns": keys} if is_split else {"column": keys[0]}
        if self.fraction:
            entry["fraction"] = {"column": self.fraction.key, "unit": fraction_unit(self.fraction)}
        return entry


def named_times(headings: Sequence[Heading]) -> list[TimeColumns]:
    """The columns that their names or their cells show to be times, in the file's order."""
    pairs = [
        pair
        for pair in pairwise(headings)
        if {heading.kind for heading in pair} == {Kind.DATE, Kind.CLOCK}
    ]
    times = {pair[0]: TimeColumns(pair) for pair in pairs}
    for heading in headings:
        is_paired = any(heading in pair for pair in pairs)
        if is_time(heading) and not is_paired and heading.kind is not Kind.DATE:
            times[heading] = TimeColumns((heading,))
    return [times[heading] for heading in headings if heading in times]


def with_fraction(
    times: list[TimeColumns],
    headings: Sequence[Heading],
    read: Callable[[Sequence[Heading]], list[np.ndarray]],
) -> list[TimeColumns]:
    """`times`, of which the first takes a column that starts again within each second."""
    for heading in headings:
        unit = fraction_unit(heading) if heading.kind is Kind.NUMBER else None
        others = [time for time in times if heading not in time.parts]
        if unit and others:
            seconds = read([heading])[0] * TIME_UNITS[unit]
            if not ((seconds < 0) | (seconds >= 1)).any() and (np.diff(seconds) < -0.45).any():
                return [TimeColumns(others[0].parts, heading), *others[1:]]
    return times


def unnamed_times(
    headings: Sequence[Heading], read: Callable[[Sequence[Heading]], list[np.ndarray]]
) -> list[TimeColumns]:
    """The leading columns whose numbers run as times do. Any that may count rows come last."""
    leading = [heading for heading in headings if heading.kind is Kind.NUMBER][:7]
    if not leading or len(headings) < 2:
        return []
    columns = [column[np.isfinite(column)] for column in read(leading)]
    if len(leading) == 7 and all(map(_fits_calendar, columns, _CALENDAR)):
        return [TimeColumns(tuple(leading[:6]))]
    rising = {
        heading: np.median(np.diff(column)) == 1
        for heading, column in zip(leading, columns, strict=True)
        if _rises_evenly(column) and not is_counter(heading)
        if heading is leading[0] or not heading.label or heading.variable
    }
    return [TimeColumns((heading,)) for heading in sorted(rising, key=rising.__getitem__)]


def _fits_calendar(column: np.ndarray, bounds: tuple[int, int]) -> bool:
    is_whole = bounds is _CALENDAR[-1] or not (column % 1).any()
    return bool(len(column) and is_whole and bounds[0] <= column.min() <= column.max() <= bounds[1])


def _rises_evenly(column: np.ndarray) -> bool:
    """A clock may roll over or repeat itself, which is for its reader to judge."""
    steps = np.diff(column)
    forward = steps[steps > 0]
    if len(forward) < 2 or np.mean(steps < 0) > 0.02:
        return False
    low, high = np.quantile(forward, [0.25, 0.75])
    return bool(high <= 2.5 * low)
