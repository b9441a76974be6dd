"""The length of a vector that is measured with Gaussian errors, even if it is near zero.

The interval is a profile construction. It holds each length whose sphere is no farther from the
measured vector, in χ², than it would be in 95 % of measurements of that sphere's nearest point.
That critical χ² is 3.84 far from zero, where the sphere is flat, and 7.81 at zero. Between those it
changes round the sphere, so the largest within about 1 σ of the nearest point is taken.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtr, chdtri, ndtri

from magwls._runtime.roots import root_between

LEVEL = 0.95
MOST_STEPS = 20
FLAT_FROM = 30.0  # a sphere of so many of the largest σ has one critical value all round
# A lattice that fills the unit cube evenly stands in for random draws.
_COUNT, _GENERATOR = 1597, (1, 987, 106)
_LATTICE = (np.outer(_GENERATOR, np.arange(_COUNT)) % _COUNT + 0.5) / _COUNT
_NORMAL = ndtri(_LATTICE)


@dataclass(frozen=True, eq=False)
class Magnitude:
    """Of a vector with three components, or with one. They are along the errors' principal axes."""

    components: np.ndarray  # (n,)
    sigmas: np.ndarray  # (n,), the largest first

    @classmethod
    def of(cls, vector: np.ndarray, covariance: np.ndarray) -> "Magnitude":
        variances, axes = np.linalg.eigh(covariance)
        return cls((vector @ axes)[::-1], np.sqrt(variances.clip(1e-16 * variances[-1]))[::-1])

    @property
    def value(self) -> float:
        return math.hypot(*self.components)

    @property
    def sigma(self) -> float:
        """By linear propagation: the σ along the vector. At zero it is the largest."""
        along = math.hypot(*self.components * self.sigmas)
        return along / self.value if self.value else float(self.sigmas[0])

    def excess(self, length: float, least_factor: float = 0.0) -> float:
        """How far, in σ, that length's sphere lies beyond the farthest that the interval holds."""
        unit = float(self.sigmas[0])
        measured, sigmas = self.components[:, None] / unit, self.sigmas[:, None] / unit
        nearest, distance = _nearest(measured, sigmas, length / unit)
        points = _around(nearest, sigmas, length / unit).T
        critical = (_critical_distance(each[:, None], sigmas, length / unit) for each in points)
        return distance[0] - max(least_factor, *critical)

    def interval(self, least_factor: float = 0.0) -> tuple[float, float]:
        """It covers `LEVEL`, and is widened to reach at least `least_factor` σ to either side."""
        excess = functools.partial(self.excess, least_factor=least_factor)
        reach = 1 + max(math.sqrt(chdtri(len(self.sigmas), 1 - LEVEL)), least_factor)
        reach, small = reach * float(self.sigmas[0]), 1e-4 * self.sigma
        middle, lowest = max(self.value, small), max(self.value - reach, small)
        low = root_between(excess, lowest, middle, small) if excess(lowest) > 0 else 0.0
        return low, root_between(excess, middle, self.value + reach, small)

    def probability_within(self, limit: float) -> float:
        """That the true length is at most `limit`, with a flat prior on the components.

        Along each ray from the measured vector, the share within the sphere is known exactly.
        """
        rays = self.sigmas[:, None] * _directions(len(self.sigmas))
        square, cross = np.sum(rays**2, axis=0), self.components @ rays
        half = np.sqrt(np.maximum(cross**2 + square * (limit**2 - self.value**2), 0))
        ends = np.maximum([-cross - half, -cross + half], 0) / square
        return float(np.diff(chdtr(len(rays), ends**2), axis=0).mean())


def _nearest(
    points: np.ndarray, sigmas: np.ndarray, length: float
) -> tuple[np.ndarray, np.ndarray]:
    """For points (n, count): the nearest of that length, and their distances in σ.

    With weights w, the nearest to x is w x / (w + λ). Newton's method on the inverse of its length
    finds λ from below (Moré and Sorensen's trust-region step).
    """
    weights = sigmas**-2
    gaps, pulls = weights - weights[0], weights * points
    pulls[0] += 1e-12 * (pulls[0] == 0)  # of two that are equally near, take one
    shift = np.max(abs(pulls) / length - gaps, axis=0)
    for _ in range(MOST_STEPS):
        squares = (pulls / (gaps + shift)) ** 2
        total = squares.sum(axis=0)
        excess = np.sqrt(total) / length - 1
        shift += excess * total / np.sum(squares / (gaps + shift), axis=0)
        if excess.max() < 1e-7:  # so that last step has left only its square
            break
    nearest = pulls / (gaps + shift)
    return nearest, np.sqrt(np.sum(weights * (points - nearest) ** 2, axis=0))


def _around(point: np.ndarray, sigmas: np.ndarray, length: float) -> np.ndarray:
    """`point` (n, 1), and the points of its sphere that are nearest to 1 σ along each axis."""
    if len(point) == 1 or length > FLAT_FROM:
        return point
    steps = sigmas * np.kron([1, -1], np.eye(len(point)))
    return np.hstack([point, _nearest(point + steps, sigmas, length)[0]])


def _critical_distance(true: np.ndarray, sigmas: np.ndarray, length: float) -> float:
    """From its own sphere, which `LEVEL` of the measurements of `true` (n, 1) stay within."""
    # The lattice is finest along its first axis, so that is turned across the sphere.
    axes = np.linalg.qr(sigmas * true, mode="complete")[0]
    errors = sigmas * (axes @ _NORMAL[: len(true)])
    return float(np.quantile(_nearest(true + errors, sigmas, length)[1], LEVEL, method="hazen"))


def _directions(dimensions: int) -> np.ndarray:
    """Unit vectors (dimensions, count) that are spread evenly."""
    if dimensions == 1:
        return np.array([[-1.0, 1.0]])
    height, turn = 2 * _LATTICE[0] - 1, 2 * np.pi * _LATTICE[1]
    return np.vstack([height, np.sqrt(1 - height**2) * [np.cos(turn), np.sin(turn)]])
