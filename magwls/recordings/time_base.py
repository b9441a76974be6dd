"""From a table's time column to a clock: units, epochs and counters that roll over."""

import re
from dataclasses import dataclass, replace
from datetime import timedelta, timezone, tzinfo

import numpy as np

from magwls.errors import MagwlsError
from magwls.notices import notice
from magwls.physics.units import TIME_UNITS, find_unit
from magwls.recordings.clock import DAY, EARLIEST_UNIX_TIME, Basis, Clock, unix_time
from magwls.recordings.date_times import parse_date_times, parse_moment
from magwls.recordings.readers.cells import as_text
from magwls.recordings.readers.table import Table
from magwls.recordings.zones import ZONE_LEADS, find_zone, in_zone, leap_doubt, zone_in

_LARGEST_EPOCH = 1e12  # s; 30,000 years, but a common size for milliseconds
_SHORTEST_STEP = 1e-4  # s; a step of 1 s is 1.2e-5 in a spreadsheet's days
_CLOCK_PERIODS = (3600, DAY // 2, DAY)  # s
_COUNTER_PERIODS = (2**16, 2**24, 2**31, 2**32)  # in the column's unit
# The day of 1970-01-01 in spreadsheets and in MATLAB, and the days for which each is assumed.
_DAY_NUMBERS = {25569: (3e4, 5.5e4), 719529: (7.2e5, 7.6e5)}
# Other epochs, in Unix time.
_JULIAN_ZEROS = {"MJD": -40587.0 * DAY, "JD": -2440587.5 * DAY}
_ATOMIC_ZEROS = {"GPS": 315_964_800, "GPST": 315_964_800, "TAI": 0}
_SINCE = re.compile(r"(?i) (?:since|after|from) ")
# Words beside a unit of time, or in its place, that say nothing of its size.
_NO_MEASURE = re.compile(
    r"(?i)\b(?:(?:utc|gmt)(?: ?[-+][\d:]+)?|gpst?|tai|unix|posix|epoch|local|labview|time|stamp|"
    r"mjd|jd|timestamp|elapsed|rel|relative|abs|absolute|in)\b"
)


@dataclass(frozen=True)
class Timing:
    """What a campaign says about a log's time."""

    unit: str | None = None
    format: str | None = None
    zone: tzinfo | None = None
    start: str | None = None  # the date and time of the first row
    fraction_unit: str | None = None  # if the table's last column is the fraction of a second
    sort: bool = False
    keep_first: bool = False
    bursts: str | None = None
    rate_hz: float | None = None
    empty_rows: str | None = None


def read_clock(table: Table, timing: Timing) -> Clock:
    """The time of each of the table's rows, NaN where missing."""
    time = table.time
    assert time is not None
    periods: tuple[float, ...] = _CLOCK_PERIODS
    unit = None
    if time.dtype.kind in "Mm":
        known = time[~np.isnat(time)]
        first = known[0] if len(known) else time[0]
        is_date, second = time.dtype.kind == "M", np.timedelta64(1, "s")
        origin = (first - np.datetime64(0, "s") if is_date else first) / second
        clock = Clock((time - first) / second, origin, Basis.LOCAL if is_date else Basis.NUMBERS)
    elif time.dtype.kind in "SUO" or (timing.format and not timing.unit):
        clock = parse_date_times([as_text(cell) for cell in time], timing.format, table.place)
    else:
        unit = _unit(table, timing.unit)
        known = time[np.isfinite(time)]
        first = float(known[0]) * TIME_UNITS[unit] if len(known) else 0.0
        clock = Clock(_elapsed(time, TIME_UNITS[unit]), first, Basis.NUMBERS)
        periods += tuple(count * TIME_UNITS[unit] for count in _COUNTER_PERIODS)
    if timing.fraction_unit:
        fraction = _fraction(table, timing.fraction_unit, clock.seconds)
        clock = replace(clock, seconds=clock.seconds + fraction)
    if clock.basis in (Basis.NUMBERS, Basis.DAILY):
        clock = _unrolled(clock, periods, timing.sort)
    scale = zone_in(table.time_label, _SINCE.split(table.time_about.unit)[0])
    if unit:
        clock = _dated(clock, table, unit, scale, timing.zone)
    return replace(_in_own_zone(clock, table, scale, timing.zone), zone=timing.zone)


def _in_own_zone(clock: Clock, table: Table, scale: str, zone: tzinfo | None) -> Clock:
    """UTC in the file outranks the campaign's `zone`. A name such as CET may be meant loosely."""
    if clock.basis is Basis.LOCAL and scale == "GPS" and not isinstance(zone, timezone):
        doubt = (
            f"{table.place(0)}: {table.time_label!r} may be GPS time, which is 18 s ahead of UTC, "
            "or a receiver's UTC; give time.zone as GPST or UTC"
        )
        return replace(clock, doubt=clock.doubt or doubt)
    is_exact = scale.startswith(("UT", "GMT", "Z", "GPST", "TAI", "+", "-"))
    if clock.basis is Basis.LOCAL and scale not in ("", "GPS") and (is_exact or zone is None):
        is_name = scale in ZONE_LEADS and scale not in ("GPST", "TAI")
        zone = timezone(timedelta(seconds=ZONE_LEADS[scale])) if is_name else find_zone(scale)
    return in_zone(clock, zone, table.place)


def _unit(table: Table, stated: str | None) -> str:
    """The campaign's unit of time, or else the file's, or else seconds if they are plausible."""
    measure = measure_in(table.time_about.unit)
    labelled = "d" if _day_count(table) else find_unit(measure, TIME_UNITS)
    if labelled and table.time_about.is_converted:
        return labelled
    if stated and labelled and stated != labelled:
        table.warnings.append(
            notice(
                "unit_label_differs",
                f"{table.place(0)}: the time is labelled {labelled}, but was read in {stated}, as "
                "time.unit says",
            )
        )
    if not stated and labelled in (None, "s"):
        _check_seconds(table, np.asarray(table.time))
    hints = [h for h in table.time_about.hints if find_unit(h, TIME_UNITS) not in (None, "s")]
    unclear = [measure] if measure else hints
    if unclear and not (stated or labelled):
        raise MagwlsError(
            f"{table.place(0)}: the file speaks of the time as in {unclear[0]!r}, so it is not "
            f"taken for seconds; set time.unit ({', '.join(TIME_UNITS)}), or give sample_rate_hz "
            "in place of time if the column only counts"
        )
    return stated or labelled or "s"


def measure_in(unit: str) -> str:
    """What the `unit` of a time says of its size: `ms` of `ms since 1970`, and nothing of `UTC`."""
    measure = _NO_MEASURE.sub("", _SINCE.split(unit)[0]).strip(" ,;")
    return "" if measure in ZONE_LEADS else measure


def _day_count(table: Table) -> float | None:
    """The Unix time of day zero, if the column is named as a Julian date."""
    words = re.findall(r"[A-Z]+", f"{table.time_about.unit} {table.time_label}".upper())
    return next((zero for name, zero in _JULIAN_ZEROS.items() if name in words), None)


def _dated(clock: Clock, table: Table, unit: str, scale: str, zone: tzinfo | None) -> Clock:
    """A clock of plain numbers, moved from their own epoch to that of Unix time."""
    since, first = "".join(_SINCE.split(table.time_about.unit)[1:]).strip(), clock.origin
    if since and not re.fullmatch(r"(?i)(?:the )?(?:unix )?epoch", since):
        try:
            epoch = parse_moment(f"{since}-1-1" if since.isdecimal() else since, zone)
        except MagwlsError as error:
            return replace(clock, doubt=f"{table.place(0)}: {error}; give time.start")
        if epoch.basis is Basis.DAILY:
            return replace(clock, origin=first + epoch.origin, basis=Basis.DAILY)
        if epoch.origin < EARLIEST_UNIX_TIME:  # a calendar's epoch is in UTC, wherever the log is
            epoch = parse_moment(f"{since}-1-1" if since.isdecimal() else since, None)
        return replace(clock, origin=first + epoch.origin)
    if zero := _day_count(table):
        return replace(clock, origin=round(first + zero, 4))
    for day, (low, high) in _DAY_NUMBERS.items():
        if unit == "d" and low < first / DAY < high:
            return replace(clock, origin=round(first - day * DAY, 4), basis=Basis.LOCAL)
    if scale in _ATOMIC_ZEROS and first > EARLIEST_UNIX_TIME:
        name = "TAI" if scale == "TAI" else "GPST"
        origin = first + _ATOMIC_ZEROS[scale] - ZONE_LEADS[name]
        return replace(clock, origin=origin, doubt=leap_doubt(name, origin))
    return replace(clock, origin=unix_time(first))


def _fraction(table: Table, unit: str, whole: np.ndarray) -> np.ndarray:
    """Take the last column out of the table, as fractions of a second."""
    table.labels.pop()
    table.about.pop()
    fraction = _in_seconds(table.columns.pop(), TIME_UNITS[unit])
    wrong = np.flatnonzero((fraction < 0) | (fraction > 1))
    if len(wrong):
        raise MagwlsError(
            f"{table.place(wrong[0])}: the fraction of a second is {fraction[wrong[0]]:g} s; "
            "check time.fraction.unit"
        )
    if np.nanmax(fraction, initial=0) < 1e-3 and np.any(np.diff(whole) == 0) and fraction.any():
        raise MagwlsError(
            f"{table.place(0)}: in {unit}, no fraction of a second reaches 0.001; check "
            "time.fraction.unit"
        )
    return fraction


def _unrolled(clock: Clock, periods: tuple[float, ...], sort: bool) -> Clock:
    """`clock` run on past each step back that is one of `periods`, less an ordinary step."""
    rows = np.flatnonzero(~np.isnan(clock.seconds))
    time = clock.seconds[rows]
    steps = np.diff(time)
    if not (steps < 0).any() or not (steps > 0).any():
        return clock
    slack = 3 * np.median(steps[steps > 0])
    if sort and (steps < 0).sum() == 1 and 0 < time[0] - time[-1] <= slack:
        return clock  # two halves in the wrong order
    added = np.zeros(len(steps))
    for period in periods:
        ends = clock.origin + time[:-1] + slack  # signed counters end at half their period
        is_at_end = np.minimum(ends % period, (ends - period / 2) % period) <= slack
        is_at_end |= period == DAY // 2  # a twelve-hour clock goes from 12:59 to 1:00
        fits = (steps + period > 0) & (steps + period <= slack) & (period > 10 * slack)
        if period == 3600:  # not the end of summer time
            fits &= ends < period + slack
        added[fits & is_at_end] = period
    seconds = clock.seconds.copy()
    seconds[rows[1:]] += np.cumsum(added)
    return replace(clock, seconds=seconds)


def _check_seconds(table: Table, time: np.ndarray) -> None:
    """Object to numbers that were not stated to be seconds, and hardly can be."""
    rows = np.flatnonzero(np.isfinite(time))[:1000]
    if len(rows) < 2:
        return
    step = np.median(np.diff(time[rows].astype(np.float64)))
    if 0 < step <= 20 and _is_clock_without_colons(time[np.isfinite(time)].astype(float), step):
        form = "%Y%m%d%H%M%S" if time[rows[0]] > 1e13 else "%H%M%S"
        raise MagwlsError(
            f"{table.place(rows[0])}: the times jump from 59 to 100, like a clock without colons; "
            f'set time.format: "{form}", or time.unit: s if they are seconds'
        )
    if abs(time[rows[0]]) >= _LARGEST_EPOCH or 0 < step < _SHORTEST_STEP:
        raise MagwlsError(
            f"{table.place(rows[0])}: times that start at {time[rows[0]]:.15g} and step by "
            f"{step:.3g} are unlikely to be seconds; set time.unit ({', '.join(TIME_UNITS)}), "
            "or time.format if they are dates"
        )


def _is_clock_without_colons(time: np.ndarray, step: float) -> bool:
    """Whether numbers such as 135959, 140000 step evenly as hours, minutes and seconds."""
    minutes, seconds = np.divmod(time % 10_000, 100)
    crossings = np.diff(minutes) != 0
    if not crossings.any() or time.min() < 0 or max(minutes.max(), seconds.max()) >= 60:
        return False
    return bool(np.median(np.diff(60 * minutes + seconds)[crossings] % 3600) <= 2 * step)


def _elapsed(numbers: np.ndarray, seconds_per_unit: float) -> np.ndarray:
    """Seconds since the first finite one of `numbers`, losing as little as can be to the epoch."""
    if numbers.dtype.kind in "iu":
        whole = numbers.astype(np.int64)
        return _in_seconds((whole - whole[:1]).astype(np.float64), seconds_per_unit)
    numbers = np.where(np.isfinite(numbers), numbers.astype(np.float64), np.nan)
    known = numbers[~np.isnan(numbers)]
    if not len(known) or known[0] == 0:
        return _in_seconds(numbers, seconds_per_unit)
    seconds = _in_seconds(numbers - known[0], seconds_per_unit)
    # Times written to the microsecond are recovered exactly from the rounding of a large epoch.
    resolution = np.spacing(np.abs(known).max()) * seconds_per_unit
    rounded = np.round(seconds, 6)
    return rounded if np.nanmax(np.abs(rounded - seconds)) <= resolution else seconds


def _in_seconds(numbers: np.ndarray, seconds_per_unit: float) -> np.ndarray:
    if seconds_per_unit < 1:  # 300 / 1000 is the float 0.3, but 300 * 0.001 need not be
        return numbers / round(1 / seconds_per_unit)
    return numbers * seconds_per_unit
