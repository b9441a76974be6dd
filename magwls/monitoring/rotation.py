"""Keeping a log's origin of time when the logger rotates its oldest rows away.

A drive's phase and a `trim` count from a log's first row. So a watch keeps a bookmark in each log,
by which it can tell later how much is missing from the front.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from magwls.errors import MagwlsError, finite, non_negative
from magwls.recordings.clock import Basis
from magwls.recordings.log import Series
from magwls.recordings.source import Source

MARKED_READINGS = 16
LONGEST_UNSEEN_S = 60.0  # after a longer pause, a log with none of its old rows may be a new run


@dataclass(frozen=True)
class Mark:
    """Consecutive readings, the first of which was taken `seconds` after the log's origin."""

    seconds: float
    readings: list[float]

    def times_in(self, column: Series) -> np.ndarray:
        """Each time at which these readings begin in `column`, in s from its first row."""
        known = np.flatnonzero(np.isfinite(column.values))
        values = column.values[known]
        rows = np.arange(len(values) - len(self.readings) + 1 if self.readings else 0)
        for offset, reading in enumerate(self.readings):
            rows = rows[values[rows + offset] == reading]
        return column.clock.seconds[known[rows]] - column.clock.seconds[0]


@dataclass(frozen=True)
class Bookmark:
    """A log as it was last seen. Its rows ran from `first_s` to `last_s` after its origin."""

    first_s: float
    last_s: float
    stamp: float | None  # of the first of those rows in s, if the log's own clock can tell
    head: Mark
    tail: Mark

    @classmethod
    def from_dict(cls, entry: dict[str, Any]) -> "Bookmark":
        head, tail = (
            Mark(finite(key, entry[key]["seconds"]), list(map(float, entry[key]["readings"])))
            for key in ("head", "tail")
        )
        first, last = (non_negative(key, entry[key]) for key in ("first_s", "last_s"))
        stamp = None if entry["stamp"] is None else finite("stamp", entry["stamp"])
        return cls(first, last, stamp, head, tail)


# By a log's name, and then by the key of the column that was marked.
Bookmarks = dict[str, dict[str, Bookmark]]


def bookmark_of(
    source: Source, key: str, column: Series, others: Mapping[str, Bookmark]
) -> Bookmark:
    """The next bookmark, after `others` in the same log. Raises a MagwlsError if it cannot be told
    how the log goes on from them."""
    clock = column.clock
    is_stamped = clock.basis not in (Basis.COUNTED, Basis.DAILY) and source.timing.start is None
    stamp = float(clock.origin + clock.seconds[0]) if is_stamped else None
    alike = (other for other in others.values() if stamp is not None and other.stamp == stamp)
    earlier = others.get(key) or next(alike, None)
    lost = _lost_seconds(column, stamp, earlier) if earlier else 0.0
    if lost is None:
        raise MagwlsError(
            f"{source.name} no longer holds the rows that were seen, and may or may not be the "
            "same run. Put those rows back; or make sure that the drive's phase, trim and "
            "time.start suit its present first row, and start the watch with overwrite=true"
        )
    lost = max(0.0, round(float(lost), 6))
    known = np.flatnonzero(np.isfinite(column.values))
    head, tail = (
        Mark(
            lost + float(clock.seconds[rows[0]] - clock.seconds[0]) if len(rows) else lost,
            column.values[rows].tolist(),
        )
        for rows in (known[:MARKED_READINGS], known[-MARKED_READINGS:])
    )
    return Bookmark(lost, lost + clock.duration, stamp, head, tail)


def _lost_seconds(column: Series, stamp: float | None, seen: Bookmark) -> float | None:
    """How long after its origin the log now begins. Readings are trusted before stamps, since a
    counter may roll over, or start again in each file."""
    heads, tails = (mark.seconds - mark.times_in(column) for mark in (seen.head, seen.tail))
    for found, mark in ((heads, seen.head), (tails, seen.tail)):
        if len(found) == 1 and len(set(mark.readings)) > 2:
            return found[0]
    if stamp is None or seen.stamp is None:
        is_unmoved = not seen.head.readings or np.any(np.abs(heads - seen.first_s) < 1e-5)
        return seen.first_s if is_unmoved else None
    lost = seen.first_s + round(stamp - seen.stamp, 6)
    step = np.diff(column.clock.seconds[:100]).max(initial=0)
    follows_on = 0 < lost - seen.last_s <= LONGEST_UNSEEN_S + 2 * step
    return lost if lost <= seen.first_s or len(tails) or follows_on else None


def from_origin(column: Series, source: Source, lost_s: float) -> Series:
    """`column` with the log's true first row put back, empty, `lost_s` before its own."""
    clock = column.clock
    seconds = np.r_[clock.seconds[0] - lost_s, clock.seconds]
    origin = clock.origin + (lost_s if source.timing.start else 0.0)
    clock = replace(clock, seconds=seconds, origin=origin, rate_hz=None)
    return replace(column, values=np.r_[np.nan, column.values], clock=clock)
