"""The walls of a spherical chamber about the origin conduct, and oppose each change of the coils.

A perfect conductor would add each coil's Kelvin image, whose field cancels the coil's own where it
crosses the sphere. A poor one adds that image with the current lag × dI/dt. The image of a coil
that is off the centre is no circle, so it is found from that condition, as a sum of multipoles.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import product

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.special import eval_legendre

from magwls.physics.apparatus import Coil
from magwls.simulation.faults.fault import Drawn, Runs, clear_of_coils, with_strays
from magwls.simulation.magnetostatics import coil_field
from magwls.simulation.mounting import scene_of

USUAL = 0.02  # s, the lag
_RADIUS = 0.3  # m
_DEGREE = 5  # of the highest multipole; at the test mass each is under a tenth of the one before
_LATITUDES = 14
# The powers of x, y and z in each term of the image's field.
_POWERS = np.array([each for each in product(range(_DEGREE), repeat=3) if sum(each) < _DEGREE])


@dataclass(frozen=True)
class SphereImage:
    """The image of `coil` in a perfectly conducting sphere of `radius` (m), near its centre."""

    coil: Coil
    radius: float

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        terms = _monomials(points / self.radius, _POWERS)
        # In Poincaré's gauge, a field that is homogeneous of degree p has A = B × r / (p + 2).
        reduced = self._series / (_POWERS.sum(axis=1) + 2) @ terms
        return self._series @ terms, np.cross(reduced, points, axis=0)

    @cached_property
    def _series(self) -> np.ndarray:
        directions, to_series = _sphere()
        field, _ = coil_field(self.coil, self.radius * directions, self.radius / 5)
        return -to_series @ (field * directions).sum(axis=0)


def draw(runs: Runs, size: float, rng: np.random.Generator) -> Drawn:
    radius, changed = clear_of_coils(runs, _RADIUS), []
    for run in runs:
        images = [SphereImage(coil, radius) for coil in scene_of(run.bodies[0]).coils]
        changed.append(with_strays(run, images, run.field_currents().rates() * size))
    return changed, {"radius": radius}


@cache
def _sphere() -> tuple[np.ndarray, np.ndarray]:
    """Points (3, n) on the unit sphere, and the matrix (3, terms, n) from a field's outward
    component there to the power series of the source-free field inside that has that component."""
    heights, weights = leggauss(_LATITUDES)
    ring = np.outer(
        np.sqrt(1 - heights**2), np.exp(1j * np.pi * np.arange(2 * _LATITUDES) / _LATITUDES)
    )
    directions = np.array([ring.real.ravel(), ring.imag.ravel(), heights.repeat(2 * _LATITUDES)])
    shares = weights.repeat(2 * _LATITUDES) / (4 * _LATITUDES)

    to_series = np.zeros((3, len(_POWERS), len(shares)))
    for degree in range(1, _DEGREE + 1):
        # The field is the gradient of a potential, of which this part is homogeneous.
        part = (2 * degree + 1) / degree * eval_legendre(degree, directions.T @ directions) * shares
        powers = [each for each in product(range(degree + 1), repeat=3) if sum(each) == degree]
        potential = np.linalg.lstsq(_monomials(directions, np.array(powers)).T, part)[0]
        for axis, term in product(range(3), np.flatnonzero(_POWERS.sum(axis=1) == degree - 1)):
            raised = tuple(_POWERS[term] + (np.arange(3) == axis))
            to_series[axis, term] = raised[axis] * potential[powers.index(raised)]
    return directions, to_series


def _monomials(points: np.ndarray, powers: np.ndarray) -> np.ndarray:
    """Shape (terms, n), for `points` (3, n) and `powers` (terms, 3)."""
    x, y, z = np.polynomial.polynomial.polyvander(points, powers.max()).swapaxes(1, 2)
    return x[powers[:, 0]] * y[powers[:, 1]] * z[powers[:, 2]]
