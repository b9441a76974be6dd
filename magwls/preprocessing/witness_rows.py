"""A witness's rows at a comb of lags and through a few slow filters.

A weighted sum of these can follow any delay, lag or lead between the sensor and the torque.
"""

import numpy as np

from magwls.preprocessing.grid import Grid
from magwls.preprocessing.row_filter import RowFilter
from magwls.preprocessing.swing import bridged

LAG_ROWS = 5  # to either side: a quarter of the drive's period
TIME_CONSTANT_ROWS = (4, 12, 36)


def lags_of(row_filter: RowFilter) -> np.ndarray:
    """In samples, half a row apart, since the rows alone cannot carry a fraction of a row."""
    return np.rint(np.arange(-2 * LAG_ROWS, 2 * LAG_ROWS + 1) * row_filter.stride / 2).astype(int)


def witness_rows(values: np.ndarray, grid: Grid, row_filter: RowFilter) -> np.ndarray:
    """(rows, taps), about the witness's mean. Rows that reach a gap or an end of it are NaN."""
    from scipy.signal import lfilter  # on demand, since it is slow to import

    even = grid.resample(values, row_filter.longest_gap)
    if np.isfinite(even).sum() < 2:
        return np.full((row_filter.row_count(grid.slots), len(responses(row_filter, 0.0))), np.nan)
    even, lags = even - np.nanmean(even), lags_of(row_filter)
    padded = np.pad(even, lags[-1], constant_values=np.nan)
    series = [padded[lags[-1] - lag :][: len(even)] for lag in lags]
    series += [lfilter([1 - kept], [1, -kept], bridged(even)) for kept in _memories(row_filter)]
    return np.column_stack([row_filter.template(each) for each in series])


def responses(row_filter: RowFilter, frequency_hz: float) -> np.ndarray:
    """The complex gain of each tap."""
    one_sample, kept = (
        np.exp(-2j * np.pi * frequency_hz * row_filter.interval),
        _memories(row_filter),
    )
    return np.append(one_sample ** lags_of(row_filter), (1 - kept) / (1 - kept * one_sample))


def _memories(row_filter: RowFilter) -> np.ndarray:
    return np.exp(-1 / (np.array(TIME_CONSTANT_ROWS) * row_filter.stride))
