"""Which rows of a table are samples, and in what order."""

from itertools import pairwise

import numpy as np

from magwls.errors import MagwlsError
from magwls.notices import notice
from magwls.recordings.readers.table import Table

_FEWEST_IN_ORDER = 5  # rows on each side of a step back, before it can be told from disorder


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


def timed_rows(table: Table, seconds: np.ndarray, sort: bool, keep_first: bool) -> np.ndarray:
    """The rows that are samples, in order of `seconds`: none without a time, and none twice.

    Rows out of order are an error unless `sort` is set, and so are rows that share a time but
    not their values unless `keep_first` is set.
    """
    rows = _rows_with_time(table, seconds)
    if np.all(np.diff(seconds[rows]) > 0):
        return rows
    blanks = np.sum([np.isnan(column[rows]) for column in table.columns], axis=0)
    has_reading = blanks < len(table.columns)
    order = np.lexsort((~has_reading, seconds[rows]))  # a reading goes before a mere note
    rows, has_reading = rows[order], has_reading[order]
    is_repeat = np.append(False, np.diff(seconds[rows]) == 0)
    repeats, originals = rows[is_repeat], rows[np.roll(is_repeat, -1)]
    rows = rows[~is_repeat]
    differs = np.zeros(len(repeats), bool)
    for column in table.columns:
        again, before = column[repeats], column[originals]
        differs |= (again != before) & ~(np.isnan(again) & np.isnan(before))
    differs &= has_reading[is_repeat]
    _refuse_reset(table, seconds, np.union1d(rows, repeats[differs]))
    if not sort:
        _refuse_steps_back(table, seconds, np.sort(rows))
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


def _refuse_reset(table: Table, seconds: np.ndarray, rows: np.ndarray) -> None:
    """Object if the clock goes over times that it has filled already. No sorting mends that."""
    time = seconds[rows]
    ends = np.r_[0, np.flatnonzero(np.diff(time) < 0) + 1, len(rows)]
    for (start, middle), (_, end) in pairwise(pairwise(ends)):
        if min(middle - start, end - middle) < _FEWEST_IN_ORDER:
            continue
        steps = np.diff(time[start:middle])
        usual = np.median(steps)
        slots = np.searchsorted(time[start:middle], time[middle:end]) - 1
        crowded = np.sum(steps[slots[(slots >= 0) & (slots < len(steps))]] < 1.25 * usual)
        if crowded >= (1 if np.quantile(steps, 0.05) > 0.8 * usual else _FEWEST_IN_ORDER):
            raise _clock_was_reset(table, rows[middle], time[middle - 1] - time[middle])


def _clock_was_reset(table: Table, row: int, step: float) -> MagwlsError:
    return MagwlsError(
        f"{table.place(row)}: the time goes back by {step:g} s and runs on from there, so the "
        "clock was reset. Split the file here into two runs, each with its own drive phase; if "
        "summer time ended, give time.zone"
    )


def _refuse_steps_back(table: Table, seconds: np.ndarray, rows: np.ndarray) -> None:
    time = seconds[rows]
    steps = np.diff(time)
    back = np.flatnonzero(steps < 0)
    if not len(back):
        return
    row, ordered = back[0] + 1, np.sort(time)
    closed = np.diff(ordered)
    # Sorting is advised only if the row then follows or leads on to those above it without a gap.
    first = np.searchsorted(ordered, time[0])
    if time[row] < time[0] and closed[first - 1] > 3 * np.median(closed):
        raise _clock_was_reset(table, rows[row], -steps[back[0]])
    raise MagwlsError(
        f"{table.place(rows[row])}: the time goes back by {-steps[back[0]]:g} s. If "
        "the rows are only out of order, set time.sort: true; if the clock was reset, split "
        "the file into two runs"
    )


def _rows(rows: np.ndarray) -> str:
    return "this row is" if len(rows) == 1 else f"this row and {len(rows) - 1:,} more are"
