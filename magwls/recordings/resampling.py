"""Carrying a channel from its own sample times to another's, by splines."""

import numpy as np

DEGREE = 5
GAP = 1.8  # a step this many times the usual one has lost a sample
FASTER = 1.5  # a channel this many times faster than the target could alias
_SAME_TIME = 1e-6  # s
_NEIGHBOURS = 21  # steps that show what is usual, since a logger's rate may change
_MARGIN = 40  # steps beyond the target's ends that still shape the spline
_BLOCK = 400  # samples fitted at once, since the time that SciPy takes grows as their square


def resample(time: np.ndarray, values: np.ndarray, onto: np.ndarray) -> np.ndarray:
    """`values` at the times `onto`; NaN outside the log, in its gaps and where it is NaN.

    A slower channel is interpolated. A faster one is fitted by least squares with one knot for
    each step of `onto`, which keeps what that rate can hold and rejects what would alias.
    """
    if len(time) == len(onto) and np.abs(time - onto).max() <= _SAME_TIME:
        return values
    result = np.full(len(onto), np.nan)
    known = ~np.isnan(values)
    if known.sum() < 2:
        return result
    target_step = float(np.median(np.diff(onto)))
    time, values = time[known], values[known]
    margin = _MARGIN * max(target_step, np.median(np.diff(time)))
    near = slice(*np.searchsorted(time, [onto[0] - margin, onto[-1] + margin]))
    time, values = time[near], values[near]
    if len(time) < 2:
        return result
    ends = np.r_[0, np.flatnonzero(_gaps(time)) + 1, len(time)]
    firsts = np.searchsorted(onto, time[ends[:-1]] - _SAME_TIME)
    lasts = np.searchsorted(onto, time[ends[1:] - 1] + _SAME_TIME)
    for index in np.flatnonzero(lasts > firsts):
        own, wanted = slice(*ends[index : index + 2]), slice(firsts[index], lasts[index])
        start = time[own][0]
        result[wanted] = _stretch(time[own] - start, values[own], onto[wanted] - start, target_step)
    return result


def _gaps(time: np.ndarray) -> np.ndarray:
    from scipy.ndimage import median_filter

    steps = np.diff(time)
    if len(steps) < _NEIGHBOURS:
        return steps > GAP * np.quantile(steps, 0.5, method="lower")
    return steps > GAP * median_filter(steps, _NEIGHBOURS, mode="mirror")


def _stretch(time: np.ndarray, values: np.ndarray, onto: np.ndarray, step: float) -> np.ndarray:
    from scipy.interpolate import PchipInterpolator, make_interp_spline

    count, steps, level = len(time), np.diff(time), values[0]
    if count < 3:
        return np.interp(onto, time, values)
    if count - 1 >= FASTER * time[-1] / step and count > 2 * (DEGREE + 1):
        blocks = np.array_split(onto, len(onto) // _BLOCK + 1)
        return level + np.concatenate([_smoothed(time, values, level, b, step) for b in blocks])
    changes = np.abs(np.diff(values))
    is_switched = changes.max() > max(20 * np.median(changes), 0.4 * np.ptp(values))
    if is_switched or steps.min() < 0.1 * steps.max():  # a spline would overshoot
        return PchipInterpolator(time, values)(onto)
    degree = DEGREE if count > DEGREE and steps.min() > 0.6 * steps.max() else min(3, count - 1)
    return level + make_interp_spline(time, values - level, degree)(onto)


def _smoothed(
    time: np.ndarray, values: np.ndarray, level: float, onto: np.ndarray, step: float
) -> np.ndarray:
    """The departure from `level` at `onto`, of a spline with a knot for each `step`."""
    from scipy.interpolate import make_lsq_spline

    first, last = np.searchsorted(time, [onto[0] - _MARGIN * step, onto[-1] + _MARGIN * step])
    near = slice(max(first - 2 * DEGREE, 0), last + 2 * DEGREE)
    time, count = time[near], len(time[near])
    pieces = max(1, min(round((time[-1] - time[0]) / step), int(count / FASTER) - DEGREE))
    knots = np.interp(np.linspace(0, count - 1, pieces + 1), np.arange(count), time)
    knots = np.pad(knots, DEGREE, mode="edge")
    return make_lsq_spline(time, values[near] - level, knots, DEGREE, method="norm-eq")(onto)
