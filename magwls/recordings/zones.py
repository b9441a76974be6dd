"""Time zones, and the changes to and from summer time."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from magwls.errors import MagwlsError
from magwls.recordings.clock import DAY, Basis, Clock

EPOCH = datetime(1970, 1, 1)
_ZONE_HOURS = {
    **{"Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2},
    **{"MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3, "MSK": 3, "HKT": 8, "SGT": 8, "JST": 9, "KST": 9},
    **{"AWST": 8, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13, "EST": -5, "EDT": -4},
    **{"CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
}
_ATOMIC_LEADS = {"GPST": 18, "TAI": 37}  # s; these scales have no leap seconds
_LAST_LEAP = 1_483_228_800  # 2017, in Unix time
ZONE_LEADS = {name: 3600 * hours for name, hours in _ZONE_HOURS.items()} | _ATOMIC_LEADS
SHARED_NAMES = ("CST", "BST")  # each is also that of a zone in Asia
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+])([01]?\d|2[0-3])(?::?([0-5]\d))?", re.ASCII)
_SCALE = re.compile(r"(?i)(?<![a-z])(?:(?:UTC|GMT)(?: ?[-+]\d[\d:]*)?|GPST?|TAI)(?![a-z])")
_QUARTER = 900  # s; clocks change only on the quarter hour
_SEASONS = (3, 4, 8, 9, 10, 11)  # the months in which they do


def offset_seconds(text: str) -> int | None:
    """How far ahead of UTC `+08:00`, `-0130` or `UTC+8` is; None for other text."""
    parts = _OFFSET.fullmatch(text)
    return int(f"{parts[1]}{3600 * int(parts[2]) + 60 * int(parts[3] or 0)}") if parts else None


def find_zone(name: str) -> tzinfo:
    offset = 0 if name.upper() in ("UTC", "Z", "GMT") else offset_seconds(name)
    if offset is not None:
        return timezone(timedelta(seconds=offset))
    if name in _ATOMIC_LEADS:
        return timezone(timedelta(seconds=_ATOMIC_LEADS[name]), name)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise MagwlsError(
            f"zone {name!r:.60} is unknown; give one such as Asia/Shanghai, UTC or UTC+8"
        ) from None


def zone_in(label: str, unit: str) -> str:
    """The zone or the scale of time that a column's label or its unit names, or an empty string.

    It is `GPS` for a clock that may be the satellites' own, or a receiver's UTC.
    """
    if named := re.search(r"[A-Z][a-z]+/[A-Z]\w+", unit):
        with suppress(MagwlsError):
            return str(find_zone(named[0]))
    if scale := _SCALE.search(f"{unit} {label}"):
        return scale[0].upper().replace(" ", "")
    words = (word for word in re.findall(r"[-+][\d:]+|\w+", unit) if word not in SHARED_NAMES)
    return next((w for w in words if w in ZONE_LEADS or offset_seconds(w) is not None), "")


def leap_doubt(zone: str, origin: float) -> str:
    if zone in _ATOMIC_LEADS and origin < _LAST_LEAP:
        return f"{zone} is converted only from 2017 on; give the first row's UTC as time.start"
    return ""


def in_zone(clock: Clock, zone: tzinfo | None, place: Callable[[int], str]) -> Clock:
    """`clock` in UTC, if it has local date-times and their zone is known."""
    rows = np.flatnonzero(~np.isnan(clock.seconds))
    if clock.basis not in (Basis.LOCAL, Basis.DAILY) or not len(rows):
        return replace(clock, zone=zone)
    wall, is_fixed = clock.origin + clock.seconds[rows], isinstance(zone, timezone)
    if zone is None or clock.basis is Basis.DAILY:
        if not is_fixed:
            _refuse_summer_time(clock, wall, lambda index: place(rows[index]))
        return clock
    if clock.doubt and not is_fixed:
        raise MagwlsError(clock.doubt)
    offsets, doubt = _offsets(wall, zone, lambda index: place(rows[index]))
    seconds = clock.seconds.copy()
    seconds[rows] -= offsets - offsets[0]
    doubt = clock.doubt or doubt or leap_doubt(str(zone), clock.origin)
    return Clock(seconds, clock.origin - offsets[0], Basis.UTC, zone, doubt=doubt)


def _offsets(wall: np.ndarray, zone: tzinfo, place: Callable[[int], str]) -> tuple[np.ndarray, str]:
    """Each wall time's lead on UTC, and the doubt if all lie in an hour that came twice."""
    quarters, index = np.unique(wall // _QUARTER, return_inverse=True)
    if not EPOCH.toordinal() + quarters[-1] * _QUARTER / DAY < datetime.max.toordinal():
        raise MagwlsError(f"{place(int(np.argmax(wall)))}: the date is out of range")
    moments = [EPOCH + timedelta(seconds=_QUARTER * quarter) for quarter in quarters]
    before, after = (
        np.array([zone.utcoffset(m.replace(fold=fold)) for m in moments], "m8[s]").astype(float)[
            index
        ]
        for fold in (0, 1)
    )
    fixed = "give time.zone as an offset, such as UTC+1"
    if (before < after).any():
        raise MagwlsError(
            f"{place(int(np.argmax(before < after)))}: this time was skipped in {zone} when summer "
            f"time began. If the logger's clock did not change, {fixed}"
        )
    doubt = ""
    for start, end in np.flatnonzero(np.diff(np.r_[0, before > after, 0])).reshape(-1, 2):
        back = np.flatnonzero(np.diff(wall[start:end]) <= (after[start] - before[start]) / 4)
        unclear = f"{place(start)}: this time came twice in {zone}, when summer time ended"
        if len(back):
            start += back[0] + 1
        elif start > 0 and end < len(wall):
            raise MagwlsError(f"{unclear}, but the log has it once. If the clock ran on, {fixed}")
        elif end == len(wall):
            doubt = f"{unclear}; {fixed}" if start == 0 else ""
            continue
        before[start:end] = after[start:end]
    return before, doubt


def _refuse_summer_time(clock: Clock, wall: np.ndarray, place: Callable[[int], str]) -> None:
    """Object to a jump of just an hour, on the hour, in a night when clocks may change."""
    steps = np.diff(wall)
    slack = 2.5 * np.median(steps) if len(steps) else 0
    if not 0 < slack < 1800:
        return
    for jump in (3600, -3600):
        for row in np.flatnonzero((steps >= jump) & (steps <= jump + slack)):
            is_on_hour = -wall[row] % 3600 <= slack and (wall[row] + 3600) % DAY <= 5 * 3600
            month = np.datetime64(int(wall[row]), "s").astype("M8[M]").astype(int) % 12 + 1
            if is_on_hour and (clock.basis is Basis.DAILY or clock.doubt or month in _SEASONS):
                remedy = "give time.zone, such as Europe/Rome"
                if clock.basis is Basis.DAILY:
                    remedy = "split the file here"
                raise MagwlsError(
                    f"{place(int(row) + 1)}: the clock jumps by an hour, as at a change of "
                    f"summer time. If it is one, {remedy}; if the clock did not change, set "
                    "time.zone to its offset, such as UTC+1"
                )
