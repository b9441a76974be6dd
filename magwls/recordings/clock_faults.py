"""Time stamps that are in order, but are not when the samples were taken."""

import numpy as np

from magwls.errors import MagwlsError
from magwls.recordings.readers.table import Table

_FEWEST_ROWS = 20
_SHORTEST_JUMP = 3.5  # steps
_LONGEST_LEAD = 50  # steps from a first reading to the next
_MOST_JUMPS = 50  # that are tried, the longest first
_FEWEST_BESIDE = 12  # rows on each side of a jump


def refuse_cut_first_row(table: Table, rows: np.ndarray, time: np.ndarray) -> None:
    """Object to a first row, the origin of the drive's phase, whose time cannot be believed."""
    if len(rows) < _FEWEST_ROWS or np.isnan(table.columns[0][rows[0]]):
        return
    step, lead = np.median(np.diff(time[1:_FEWEST_ROWS])), time[1] - time[0]
    if lead > _SHORTEST_JUMP * step and (lead > _LONGEST_LEAD * step or _lost_digits(table, rows)):
        raise MagwlsError(
            f"{table.place(rows[0])}: the first row's time lies {lead:g} s before the next, as if "
            "the line were cut short or the clock not yet set, and the drive's phase counts from "
            "it. If it is damaged, remove the row and count the phase from the next; if it is "
            "right, write NaN for its readings"
        )


def _lost_digits(table: Table, rows: np.ndarray) -> bool:
    """Whether the first time is the end of the one that was due, as 9 is of 999."""
    if table.time is None or table.time.dtype.kind != "f":
        return False
    first, *later = table.time[rows[:_FEWEST_ROWS]]
    step = np.median(np.diff(later))
    lost = later[0] - step - first
    place = 10 ** (np.floor(np.log10(first)) + 1) if first >= 1 else 1 if first else 10
    return bool(first >= 0 and place > step and abs(lost - place * round(lost / place)) < step / 4)


def spread_bursts(time: np.ndarray, choice: str | None, place: str) -> np.ndarray:
    """`time`, with rows that were stamped on arriving together moved back to even steps."""
    steps = np.diff(time)
    if len(steps) < _FEWEST_ROWS or choice == "keep":
        return time
    is_pause = steps > 10 * np.quantile(steps, 0.25)
    ends = np.append(np.flatnonzero(is_pause), len(time) - 1)
    if len(ends) < 10 or np.median(steps[is_pause]) * len(ends) < 10 * steps[~is_pause].sum():
        return time
    sizes = np.diff(ends, prepend=-1)
    own = np.diff(time[ends]) / sizes[1:]
    usual = np.median(own)
    if choice is None:
        raise MagwlsError(
            f"{place}: the rows come in bursts of {np.median(sizes):g}, as if they were stamped "
            f"when they arrived. If they were sampled evenly, every {usual:.4g} s, set "
            "time.bursts: spread; if the stamps are true, set time.bursts: keep"
        )
    own = np.r_[usual, np.where(own > 1.5 * usual, usual, own)]  # a burst may have been lost
    behind = np.repeat(ends, sizes) - np.arange(len(time))
    return np.repeat(time[ends], sizes) - behind * np.repeat(own, sizes)


def clock_jump(time: np.ndarray, signal: np.ndarray) -> tuple[float, float] | None:
    """When and by how much (s) the clock jumps while the signal runs on as if no time had passed.

    Such a gap is believed only if it is too short for the signal to have come round again.
    """
    time, signal = time[np.isfinite(signal)], signal[np.isfinite(signal)]
    steps = np.diff(time)
    if len(steps) < 6 * _FEWEST_BESIDE:
        return None
    step, span = np.median(steps), np.ptp(signal)
    gaps = np.flatnonzero(steps > _SHORTEST_JUMP * step)
    for row in sorted(gaps[np.argsort(-steps[gaps])[:_MOST_JUMPS]]):
        width = max(_FEWEST_BESIDE, round(steps[row] / step / 2))
        if row + 1 < 2 * width or row + 1 + 2 * width > len(time):
            continue
        before, across, after = (
            slice(row + 1 + shift - width, row + 1 + shift + width) for shift in (-width, 0, width)
        )
        closed = time[across] - (steps[row] - step) * (time[across] > time[row])
        usual = max(_misfit(time[side], signal[side]) for side in (before, after))
        as_closed = _misfit(closed, signal[across])
        is_short = max(np.ptp(signal[side]) for side in (before, after)) < span / 2
        if is_short and as_closed <= 2 * usual < _misfit(time[across], signal[across]) / 3:
            return float(time[row]), float(steps[row] - step)
    return None


def _misfit(time: np.ndarray, signal: np.ndarray) -> float:
    """The root mean square departure from a cubic."""
    basis = np.vander((time - time.mean()) / np.ptp(time), 4)
    centred = signal - signal.mean()
    return float(np.std(centred - basis @ np.linalg.lstsq(basis, centred)[0]))
