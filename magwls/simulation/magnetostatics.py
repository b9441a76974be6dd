"""Fields and vector potentials of the simulator's sources, in the laboratory frame.

A circular filament follows Maxwell's second form of the mutual inductance of two circles, whose
modulus is k = (r₂ − r₁) / (r₂ + r₁), with r₁ and r₂ the least and greatest distances to the wire.
Vectors have their three components on the first axis.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.constants import mu_0
from scipy.spatial.transform import Rotation
from scipy.special import ellipe, ellipk, roots_legendre

from magwls.physics.apparatus import Coil

# Near the axis, K − E cancels. Below this k², the series of (K − E) / k² is exact to rounding.
_SERIES_BELOW = 1e-3
_SERIES = np.pi / 4 * np.array([2205 / 16384, 175 / 1024, 15 / 64, 3 / 8, 1])

_WINDING_ERROR = 1e-8
_MOST_FILAMENTS = 48  # along each side of the winding's section


def convergence_rate(half_length: float, distance: float) -> float:
    """The e-folds gained by each degree of a polynomial that approximates a field on a segment.

    This is the logarithm of Bernstein's ellipse through a singularity at `distance` from the
    segment's middle. Each node of a Gauss rule gains twice as much.
    """
    return math.asinh(distance / half_length)


@lru_cache(maxsize=64)
def coil_axes(coil: Coil) -> np.ndarray:
    """The rotation (3, 3) from the coil's own frame, whose z is its axis, to the laboratory."""
    return Rotation.from_euler("xy", coil.tilt_deg, degrees=True).as_matrix()


def winding_outline(coil: Coil, count: int = 240) -> np.ndarray:
    """Points (3, n) in m, on `count` azimuths of circles that span the winding's section."""
    azimuth = np.linspace(0, 2 * np.pi, count, endpoint=False)[:, None, None]
    radius = coil.radius + coil.depth * np.linspace(-0.5, 0.5, 3 if coil.depth else 1)[:, None]
    height = coil.width * np.linspace(-0.5, 0.5, 2 * math.ceil(4 * coil.width / coil.radius) + 1)
    local = np.broadcast_arrays(radius * np.cos(azimuth), radius * np.sin(azimuth), height)
    return coil_axes(coil) @ np.reshape(local, (3, -1)) + np.array(coil.center)[:, None]


def coil_field(coil: Coil, points: np.ndarray, clearance: float) -> tuple[np.ndarray, np.ndarray]:
    """B (T/A) and A (T m/A) at `points` (3, n), with the coil's turns and sign.

    `clearance` (m) is the points' least distance from the winding, and sets how many filaments
    stand for a winding of finite section.
    """
    axes = coil_axes(coil)
    x, y, z = axes.T @ (points - np.array(coil.center)[:, None])
    rho = np.sqrt(x**2 + y**2)
    total = np.zeros((3, rho.size))
    for outward, radial_share in _filaments(coil.depth, clearance):
        for upward, axial_share in _filaments(coil.width, clearance):
            total += radial_share * axial_share * _circle(coil.radius + outward, rho, z - upward)
    radial, axial, azimuthal = coil.sign * coil.turns * total
    field = np.array([radial * x, radial * y, axial])
    potential = np.array([-azimuthal * y, azimuthal * x, np.zeros_like(x)])
    return axes @ field, axes @ potential


def ambient_field(
    uniform: np.ndarray, gradient: np.ndarray, points: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """B (T) and A (T m) at `points` (3, n), for `uniform` (3,) in T and `gradient` (3, 3) in T/m.

    In Poincaré's gauge, a field that is homogeneous of degree p has A = B × r / (p + 2).
    """
    constant, linear = uniform[:, None], gradient @ points
    return constant + linear, np.cross(constant / 2 + linear / 3, points, axis=0)


def _filaments(extent: float, clearance: float) -> list[tuple[float, float]]:
    """Offsets (m) and shares of the current, by Gauss's rule across one side of the section."""
    if extent == 0:
        return [(0.0, 1.0)]
    count = math.ceil(-math.log(_WINDING_ERROR) / (2 * convergence_rate(extent / 2, clearance)))
    nodes, weights = roots_legendre(min(count, _MOST_FILAMENTS))
    return list(zip(nodes * extent / 2, weights / 2, strict=True))


def _circle(radius: float, rho: np.ndarray, z: np.ndarray) -> np.ndarray:
    """B_ρ / ρ, B_z and A_φ / ρ of 1 A in a circle, shape (3, n). All are regular on the axis.

    They follow from the flux function ρ A_φ = μ₀ s (K − E) / 2π, where s = r₁ + r₂ and
    k = 4 radius ρ / s², since d(K − E)/dk = k E / (1 − k²).
    """
    near = np.sqrt((rho - radius) ** 2 + z**2)
    far = np.sqrt((rho + radius) ** 2 + z**2)
    span = near + far
    span_squared = span**2
    parameter = (4 * radius * rho / span_squared) ** 2

    second_kind = ellipe(parameter)
    difference = (ellipk(parameter) - second_kind) / np.maximum(parameter, _SERIES_BELOW)
    by_axis = parameter < _SERIES_BELOW
    difference[by_axis] = np.polyval(_SERIES, parameter[by_axis])
    slope = second_kind / (1 - parameter)

    span_by_z = z / near + z / far
    span_by_rho = (rho - radius) / near + (rho + radius) / far
    falloff = 2 * slope - difference
    terms = [span_by_z * falloff, span * slope - rho * span_by_rho * falloff, span * difference]
    return 8 * mu_0 * radius**2 / np.pi / span_squared**2 * np.array(terms)
