"""When a log's samples were taken, and how two logs' clocks compare."""

from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from enum import Enum

import numpy as np

from magwls.errors import MagwlsError

DAY = 86400
EARLIEST_UNIX_TIME = 1e8  # s; smaller numbers count from the start of something else
LABVIEW_EPOCH = -2_082_844_800.0  # 1904, in Unix time
_LABVIEW_YEARS = (2.9e9, 5e9)  # s; 1995 to 2062 by its count, and 2061 or later as Unix time


def unix_time(seconds: float) -> float:
    """A bare number of seconds as Unix time. Those that would lie after 2060 count from 1904."""
    return seconds + LABVIEW_EPOCH * (_LABVIEW_YEARS[0] < seconds < _LABVIEW_YEARS[1])


class Basis(Enum):
    """What a clock's origin counts from. Each value describes it for messages."""

    UTC = "times with a zone"
    NUMBERS = "numbers, which are Unix time"
    LOCAL = "date-times without a zone"
    DAILY = "clock times without a date"
    COUNTED = "a rate, and no start"


@dataclass(frozen=True, eq=False)
class Clock:
    """Each sample was taken at `origin + seconds`. The two are kept apart to keep the digits."""

    seconds: np.ndarray
    origin: float = 0.0
    basis: Basis = Basis.COUNTED
    zone: tzinfo | None = None  # as the campaign states it
    rate_hz: float | None = None  # if the samples were counted and not stamped
    doubt: str = ""  # why `origin` is unknown, and the remedy

    @property
    def duration(self) -> float:
        return float(self.seconds[-1] - self.seconds[0])

    @property
    def start(self) -> datetime | None:
        """The first sample's date and time, if the clock tells those."""
        moment = self.origin + float(self.seconds[0])
        is_dated = self.basis not in (Basis.DAILY, Basis.COUNTED) and not self.doubt
        if not (is_dated and EARLIEST_UNIX_TIME < moment < 3e10):
            return None
        found = datetime.fromtimestamp(moment, UTC)
        return found.replace(tzinfo=None) if self.basis is Basis.LOCAL else found

    @property
    def span(self) -> str:
        first, last = (self._text(self.origin + self.seconds[row]) for row in (0, -1))
        return f"{first} to {last}"

    def _text(self, moment: float) -> str:
        is_unix = self.basis is Basis.NUMBERS and moment > EARLIEST_UNIX_TIME
        is_stamp = is_unix or self.basis not in (Basis.NUMBERS, Basis.COUNTED)
        if not (is_stamp and 0 <= moment < 3e10):
            return f"{moment:.15g} s"
        form = {Basis.LOCAL: "%Y-%m-%d %H:%M:%S", Basis.DAILY: "%H:%M:%S"}
        return datetime.fromtimestamp(moment, UTC).strftime(
            form.get(self.basis, "%Y-%m-%d %H:%M:%S UTC")
        )


def offset_between(clock: Clock, name: str, reference: Clock, reference_name: str) -> float:
    """What must be added to `clock.seconds` to compare them with `reference.seconds`."""
    if doubt := clock.doubt or reference.doubt:
        raise MagwlsError(doubt)
    offset = round(clock.origin - reference.origin, 6)
    bases = {clock.basis, reference.basis}
    if Basis.DAILY in bases and bases <= {Basis.DAILY, Basis.LOCAL}:
        if abs(clock.duration - reference.duration) < DAY:
            middles = [each.seconds[0] + each.duration / 2 for each in (reference, clock)]
            return offset + DAY * round((middles[0] - middles[1] - offset) / DAY)
    elif len(bases) == 1 or bases == {Basis.UTC, Basis.NUMBERS}:
        return offset
    remedy = "give time.zone for the one that has none, such as Europe/Rome or UTC"
    if bases & {Basis.DAILY, Basis.COUNTED}:
        remedy = "give the date and time in full, or those of the log's first row as time.start"
    raise MagwlsError(
        f"{name} has {clock.basis.value}, but {reference_name} has {reference.basis.value}; "
        f"{remedy}"
    )
