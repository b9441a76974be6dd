"""Moments at which a meter was away: it sent a code, a stray number or its last reading again.

Each function takes finite samples in their order. None knows any instrument's habits.
"""

import numpy as np

from magwls.recordings.rails import FEWEST_LEVELS, is_cut_off

_MOST_CODES = 3  # at each end of a channel's range
_BRIEF = 5  # samples


def repeated_strays(values: np.ndarray) -> np.ndarray:
    """Readings that share one exact value, far from a curve that all the others follow."""
    levels, counts = np.unique(values, return_counts=True)
    found = np.zeros(len(values), bool)
    if len(levels) < FEWEST_LEVELS + 2 * _MOST_CODES:
        return found
    low, high = levels[_MOST_CODES], levels[-_MOST_CODES - 1]
    is_far = (levels < low - (high - low)) | (levels > high + (high - low))
    for level in levels[is_far & (counts >= 3) & (2 * counts < len(values))]:
        at_level = values == level
        visits = np.sum(np.diff(at_level, prepend=False) & at_level)
        if level != 0 or at_level.sum() <= _BRIEF * visits:  # or else it was switched off
            found |= at_level
    rest = values[~found]
    is_curve = np.subtract(*np.quantile(rest, [0.99, 0.01])) > 8 * np.median(np.abs(np.diff(rest)))
    return found & is_curve


def frozen(values: np.ndarray) -> np.ndarray:
    """The repeats of one reading in mid-course. A set point dwells at its ends, or on each step."""
    starts = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
    lengths, held = np.diff(starts, append=len(values)), values[starts]
    # A coarse readout repeats itself by chance, though not for as long as this.
    by_chance = np.log(1e-3 / len(starts)) / np.log(np.clip(np.mean(lengths > 1), 1e-9, 0.9))
    is_long = (lengths > by_chance + 1) & (lengths >= _BRIEF * _around(lengths)) & (held != 0)
    if not is_long.any() or len(levels := np.unique(held)) < FEWEST_LEVELS:
        return np.zeros(len(values), bool)
    exits = np.abs(np.diff(held, append=held[-1]))
    leaps = exits > np.maximum(3 * _around(exits), 4.5 * np.diff(levels).min())
    dwellings, counts = np.unique(held[is_long], return_counts=True)
    is_alone = np.isin(held, dwellings[counts == 1]) & (held > levels[0]) & (held < levels[-1])
    if not is_cut_off(values, np.repeat(is_long, lengths), levels):
        is_alone[:] = False
    found = np.repeat(is_long & (leaps | is_alone), lengths)
    found[starts[1:]] = False  # the first of them was a true reading
    return found


def _around(values: np.ndarray) -> np.ndarray:
    """For each of `values`, the largest of the two before it and the two after."""
    padded = np.pad(values, 2)
    return np.max([padded[:-4], padded[1:-3], padded[3:-1], padded[4:]], axis=0)


def glitches(values: np.ndarray) -> np.ndarray:
    """Brief departures from a smooth curve, by a twentieth of its range or more."""
    from scipy.ndimage import median_filter

    curve = median_filter(values, 2 * _BRIEF + 1, mode="mirror")
    departures, span = np.abs(values - curve), np.ptp(curve)
    steps = median_filter(np.abs(np.diff(values)), 4 * _BRIEF + 1, mode="mirror")
    if span <= 4 * np.median(steps):
        return np.zeros(len(values), bool)
    floor = max(span / 20, 6 * np.median(np.abs(np.diff(values, 2))))  # 10 σ of white noise
    return departures > np.maximum(8 * np.append(steps, steps[-1]), floor)
