"""A sampled motion as a smooth function of time, quick enough to call from an ODE solver."""

import math
from collections.abc import Callable

import numpy as np
from scipy.interpolate import make_interp_spline, make_lsq_spline

Motion = Callable[[float], tuple[float, float]]

_DEGREE = 5
_FEWEST_SAMPLES = 3  # between knots, for a least-squares spline to be well conditioned


def at_rest(time: float) -> tuple[float, float]:
    return 0.0, 0.0


def smooth_motion(time: np.ndarray, angle: np.ndarray, resolution: float) -> Motion:
    """A function from one time (s) to the angle (rad) and its rate (rad/s).

    It is the least-squares quintic spline with knots about `resolution` (s) apart, which averages
    readout noise down and has no lag. Samples too sparse for that are interpolated. `time` is even
    and starts at 0.
    """
    degree = min(_DEGREE, len(time) - 1)
    pieces = math.ceil(time[-1] / resolution)
    if len(time) > _FEWEST_SAMPLES * pieces + _DEGREE:
        breaks = np.linspace(0, time[-1], pieces + 1)
        knots = np.pad(breaks, degree, mode="edge")
        spline = make_lsq_spline(time, angle, knots, degree, method="norm-eq")
    else:
        breaks = time
        spline = make_interp_spline(time, angle, degree)

    middles = (breaks[:-1] + breaks[1:]) / 2
    taylor = [spline(middles, order) / math.factorial(order) for order in range(degree, -1, -1)]
    polynomials = np.transpose(taylor).tolist()
    length, last = float(breaks[-1]) / len(middles), len(middles) - 1

    def motion(time: float) -> tuple[float, float]:
        piece = min(int(time / length), last)
        offset = time - (piece + 0.5) * length
        value = rate = 0.0
        for coefficient in polynomials[piece]:
            rate = rate * offset + value
            value = value * offset + coefficient
        return value, rate

    return motion
