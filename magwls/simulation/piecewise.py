"""A smooth but costly function of time, made quick enough to call from an ODE solver."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

_NODES = chebyshev.chebpts1(10)
_POWERS = np.arange(len(_NODES), dtype=float)


def piecewise(
    function: Callable[[np.ndarray], np.ndarray], end: float, count: int
) -> Callable[[float], list[list[float]]]:
    """`function`, from times (n,) to values (n, rows, columns), for one time and in plain floats.

    It is interpolated by a polynomial on each of `count` pieces from 0 to `end`. One more piece
    follows, since a solver's last step may reach past the end, and beyond that it is held.
    """
    length, last = end / count, count + 1.0
    times = length * np.add.outer((_NODES + 1) / 2, np.arange(count + 1))
    values = function(times.ravel())
    series = np.linalg.solve(np.vander(_NODES, increasing=True), values.reshape(len(_NODES), -1))
    pieces = list(series.T.reshape(count + 1, -1, len(_NODES)).copy())
    shape = values.shape[1:]

    def at(time: float) -> list[list[float]]:
        place = min(time / length, last)
        piece = min(int(place), count)
        return pieces[piece].dot((2 * (place - piece) - 1) ** _POWERS).reshape(shape).tolist()

    return at
