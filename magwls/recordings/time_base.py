"""Placing a table's rows in time: which rows are samples, and when each was taken."""

import numpy as np

from magwls.errors import MagwlsError
from magwls.notices import notice
from magwls.recordings.date_times import parse_date_times
from magwls.recordings.readers.table import Table
from magwls.recordings.units import TIME_UNITS

_LARGEST_EPOCH = 1e12  # s; 30,000 years, but a common size for milliseconds
_SHORTEST_STEP = 1e-4  # s; a step of 1 s is 1.2e-5 in a spreadsheet's days


def counted_rows(table: Table, empty_rows: str | None) -> np.ndarray:
    """The rows that are evenly spaced samples, in a table without times.

    An empty row may be a lost sample or mere spacing, and the wrong choice shifts every later
    sample. `empty_rows` settles it: `missing` or `skip`.
    """
    rows = np.arange(len(table.columns[0]))
    if table.empty is None or not table.empty.any():
        return rows
    filled = rows[~table.empty]
    if empty_rows == "skip" or not len(filled):
        return filled
    if empty_rows == "missing":
        return rows[: filled[-1] + 1]
    remedy = "set empty_rows: missing if such rows are lost samples, or skip if they are spacing"
    if filled[0] > 0 and table.width == 1:
        table.warnings.append(
            notice(
                "empty_rows",
                f"{table.place(0)}: an empty row above the data was not taken as a sample; "
                f"{remedy}",
            )
        )
    rows = rows[filled[0] : filled[-1] + 1]
    inside = rows[table.empty[rows]]
    if len(inside) and (table.width > 1 or 3 * len(inside) >= len(rows)):
        raise MagwlsError(
            f"{table.place(inside[0])}: an empty row, and no time column to place it; {remedy}"
        )
    if len(inside):
        table.warnings.append(
            notice(
                "empty_rows",
                f"{table.place(inside[0])}: {_rows(inside)} empty and taken as missing; "
                "set empty_rows: skip if they are only spacing",
            )
        )
    return rows


def read_seconds(table: Table, unit: str | None, time_format: str | None) -> np.ndarray:
    """The table's time column in seconds from its first time, NaN where missing."""
    time = table.time
    assert time is not None
    if time.dtype.kind in "Mm":
        known = time[~np.isnat(time)]
        return (time - (known[0] if len(known) else time)) / np.timedelta64(1, "s")
    if time.dtype.kind in "SUO":
        texts = [t.decode(errors="replace") if isinstance(t, bytes) else str(t) for t in time]
        return _elapsed(parse_date_times(texts, time_format, table.place), 1.0)
    seconds = _elapsed(time, TIME_UNITS[unit or "s"])
    if unit is None:
        _check_seconds(table, time)
    return seconds


def _check_seconds(table: Table, time: np.ndarray) -> None:
    """Object to numbers that were not stated to be seconds, and hardly can be."""
    rows = np.flatnonzero(np.isfinite(time))[:1000]
    if len(rows) < 2:
        return
    step = np.median(np.diff(time[rows].astype(np.float64)))
    if abs(time[rows[0]]) >= _LARGEST_EPOCH or 0 < step < _SHORTEST_STEP:
        raise MagwlsError(
            f"{table.place(rows[0])}: times that start at {time[rows[0]]:.15g} and step by "
            f"{step:.3g} are unlikely to be seconds; set time.unit ({', '.join(TIME_UNITS)}), "
            "or time.format if they are dates"
        )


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


def timed_rows(table: Table, seconds: np.ndarray, sort: bool, keep_first: bool) -> np.ndarray:
    """The rows that are samples, in order of `seconds`: none without a time, and none twice.

    Rows out of order are an error unless `sort` is set, and so are rows that share a time but
    not their values unless `keep_first` is set.
    """
    rows = _rows_with_time(table, seconds)
    if np.all(np.diff(seconds[rows]) > 0):
        return rows
    rows = rows[np.argsort(seconds[rows], kind="stable")]
    is_repeat = np.append(False, np.diff(seconds[rows]) == 0)
    repeats, originals = rows[is_repeat], rows[np.roll(is_repeat, -1)]
    rows = rows[~is_repeat]
    if not sort:
        _refuse_steps_back(table, seconds, np.sort(rows))
    differs = np.zeros(len(repeats), bool)
    for column in table.columns:
        again, before = column[repeats], column[originals]
        differs |= (again != before) & ~(np.isnan(again) & np.isnan(before))
    if differs.any() and not keep_first:
        raise MagwlsError(
            f"{table.place(repeats[differs].min())}: the time repeats that of an earlier row, but "
            "the values differ. If the clock is coarser than the sampling, give sample_rate_hz in "
            "place of time; to keep the first of such rows, set time.repeated: first"
        )
    if len(repeats):
        table.warnings.append(
            notice(
                "repeated_times",
                f"{table.place(repeats.min())}: {_rows(repeats)} repeated and dropped",
            )
        )
    return rows


def _rows_with_time(table: Table, seconds: np.ndarray) -> np.ndarray:
    untimed = np.isnan(seconds)
    rows = np.flatnonzero(~untimed)
    if not len(rows):
        raise MagwlsError(f"{table.place(0)}: the time column holds no times")
    lost = np.flatnonzero(untimed & ~np.isnan(table.columns[0]))
    if len(lost) and lost[0] < rows[0]:
        raise MagwlsError(
            f"{table.place(lost[0])}: the first row has no time, so the drive's phase has no "
            "origin; give it one, or remove the row and count the phase from the next"
        )
    if len(lost):
        table.warnings.append(
            notice(
                "rows_without_time",
                f"{table.place(lost[0])}: {_rows(lost)} without a time and left out",
            )
        )
    return rows


def _refuse_steps_back(table: Table, seconds: np.ndarray, rows: np.ndarray) -> None:
    steps = np.diff(seconds[rows])
    back = np.flatnonzero(steps < 0)
    if len(back):
        raise MagwlsError(
            f"{table.place(rows[back[0] + 1])}: the time goes back by {-steps[back[0]]:g} s. If "
            "the rows are only out of order, set time.sort: true; if the clock was reset, split "
            "the file into two runs"
        )


def _rows(rows: np.ndarray) -> str:
    return "this row is" if len(rows) == 1 else f"this row and {len(rows) - 1:,} more are"
