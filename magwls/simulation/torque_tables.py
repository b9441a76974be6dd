"""The couplings of a scene as functions of the angle, by volume integrals at Chebyshev angles.

The sources are the coils, with their signs, then any stray sources, and last the ambient
field, whose current is 1. With B_j and a_j source j's field and solenoidal potential in
the body frame, and ′ for d/dθ,

    N = I·C m + χ I·K I + σ İ·E I − σ θ̇ I·D I,
    C_j = ⟨B_j⟩′,   K_jk = (∫ B_j·B_k dV)′ / 2μ₀,   E_jk = −∫ a_j·a_k′ dV,   D_jk = ∫ a_j′·a_k′ dV.

Each table is the interpolant through those angles, for swings within ±`reach` (rad) of rest. Its
first axis holds the coefficients of the rising powers of angle / reach.
"""

import math
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy.constants import mu_0

from magwls.errors import MagwlsError
from magwls.simulation.body import Dipole, Scene
from magwls.simulation.eddy_projection import Cuboid, unit_cuboid
from magwls.simulation.magnetostatics import (
    ambient_field,
    coil_field,
    convergence_rate,
    winding_outline,
)

_VOLUME_ERROR = 1e-11
_FEWEST_NODES = 13  # along the shortest edge; set by the eddy currents' singularity at the edges
_MOST_NODES = 28
_ANGLE_ERROR = 1e-9
_FEWEST_ANGLES = 5
_MOST_ANGLES = 24
_TOUCHING = 5e-4  # m: nearer to a winding than this, the integrals mean nothing


class Tables(NamedTuple):
    """The couplings of the uniform body, in SI units."""

    moment: np.ndarray  # C, (powers, sources, 3)
    susceptibility: np.ndarray  # K, (powers, sources, sources)
    eddy: np.ndarray  # E, likewise; the first source is the one whose current changes
    drag: np.ndarray  # D, likewise


class Interior(NamedTuple):
    """The sources as the swinging body sees them, on its grid and in its frame."""

    angles: np.ndarray  # over the reach
    derivative: np.ndarray  # the matrix of d/dθ on those angles
    grid: Cuboid
    volumes: np.ndarray  # m³, (n,)
    field: np.ndarray  # B, (angles, sources, 3, n)
    potential: np.ndarray  # a, likewise

    def turning(self, values: np.ndarray) -> np.ndarray:
        """d/dθ of `values` (angles, ...)."""
        return np.tensordot(self.derivative, values, 1)

    def table(self, values: np.ndarray) -> np.ndarray:
        """The power series through `values` (angles, ...)."""
        return _power_series(self.angles, values)


def overlap(first: np.ndarray, second: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Σ weights first_j·second_k, shape (angles, j, k), of vectors (angles, j or k, 3, n)."""
    return (first * weights).reshape(*first.shape[:2], -1) @ second.reshape(
        *second.shape[:2], -1
    ).mT


@lru_cache(maxsize=1024)
def body_tables(scene: Scene, reach: float) -> Tables:
    """C, K, E and D of `scene`. The arrays are shared through the cache, and so read-only."""
    inside = interior(scene, reach)
    field, potential, volumes = inside.field, inside.potential, inside.volumes
    turning = inside.turning(potential)
    at_angles = (
        inside.turning(field @ inside.grid.shares),
        inside.turning(overlap(field, field, volumes)) / (2 * mu_0),
        -overlap(potential, turning, volumes),
        overlap(turning, turning, volumes),
    )
    return Tables(*map(inside.table, at_angles))


@lru_cache(maxsize=128)
def grain_table(scene: Scene, grains: tuple[Dipole, ...], reach: float) -> np.ndarray:
    """The torque on all `grains` together for a unit current (N m/A), shape (powers, sources)."""
    places = np.array([grain.place for grain in grains]).T
    moments = np.array([grain.moment for grain in grains]).T
    clearance = _body_clearance(scene, reach)
    outside = places[:, (2 * np.abs(places.T) > scene.test_mass.edges).any(axis=1)]
    if outside.size:
        wires = _wires_in_body_frame(scene, reach)
        nearest = min(np.linalg.norm(wires - place, axis=1).min() for place in outside.T)
        clearance = min(clearance, _refuse_contact("a grain", nearest, reach))
    lever = np.linalg.norm(places, axis=0).max() + math.hypot(*scene.test_mass.center[1:])
    angles, derivative = _angle_rule(_angle_count(reach * lever, clearance))

    field, _ = _in_body_frame(scene, reach * angles, places, clearance)
    coenergy = np.tensordot(field, moments, 2)
    return _power_series(angles, derivative @ coenergy / reach)


@lru_cache(maxsize=1)  # it is large, and the tables of one body are made together
def interior(scene: Scene, reach: float) -> Interior:
    edges = np.array(scene.test_mass.edges)
    clearance = _body_clearance(scene, reach)
    lever = np.linalg.norm(edges) / 2 + math.hypot(*scene.test_mass.center[1:])
    angles, derivative = _angle_rule(_angle_count(reach * lever, clearance))
    grid = unit_cuboid(tuple(edges / edges[0]), _node_counts(edges, clearance))
    field, potential = _in_body_frame(scene, reach * angles, edges[0] * grid.points, clearance)
    volumes = np.prod(scene.test_mass.edges) * grid.shares
    return Interior(angles, derivative / reach, grid, volumes, field, grid.solenoidal(potential))


def field_at(scene: Scene, reach: float, places: np.ndarray) -> np.ndarray:
    """As the field of `interior`, at other `places` (3, n) in m within the body."""
    angles = reach * interior(scene, reach).angles
    return _in_body_frame(scene, angles, places, _body_clearance(scene, reach))[0]


def _in_body_frame(
    scene: Scene, angles: np.ndarray, points: np.ndarray, clearance: float
) -> tuple[np.ndarray, np.ndarray]:
    """B and A of every source at the body's `points` (3, n), each (angles, sources, 3, n)."""
    uniform = np.array(scene.ambient_field)
    gradient = np.array(scene.ambient_gradient or np.zeros((3, 3)))
    vectors = np.empty((2, len(angles), scene.current_count + 1, *points.shape))
    for index, (axes, center) in enumerate(zip(*scene.pose(angles), strict=True)):
        places = axes @ points + center
        sources = [coil_field(coil, places, clearance) for coil in scene.coils]
        sources += [stray(places) for stray in scene.strays]
        sources.append(ambient_field(uniform, gradient, places))
        vectors[:, index] = axes.T @ np.swapaxes(sources, 0, 1)
    return vectors[0], vectors[1]


def _wires_in_body_frame(scene: Scene, reach: float) -> np.ndarray:
    """Points (n, 3) in m that the windings pass through, as the swinging body sees them."""
    axes, center = scene.pose(np.linspace(-reach, reach, 2 * math.ceil(reach / 0.05) + 1))
    wires = np.hstack([winding_outline(coil) for coil in scene.coils])
    return ((wires - center).mT @ axes).reshape(-1, 3)


@lru_cache(maxsize=1)
def _body_clearance(scene: Scene, reach: float) -> float:
    """The least distance (m) between the swinging body and any winding."""
    beyond_faces = np.abs(_wires_in_body_frame(scene, reach)) - np.array(scene.test_mass.edges) / 2
    nearest = np.linalg.norm(np.maximum(beyond_faces, 0), axis=1).min()
    return _refuse_contact("the test mass", nearest, reach)


def _refuse_contact(what: str, clearance: float, reach: float) -> float:
    if clearance < _TOUCHING:
        raise MagwlsError(
            f"{what} touches a coil within {reach:g} rad of its rest angle: move the coil away"
        )
    return float(clearance)


def _node_counts(edges: np.ndarray, clearance: float) -> tuple[int, ...]:
    """Nodes along each edge: enough for the nearest wire, and for the corners of a long body."""
    counts = []
    for edge in edges:
        for_wire = -math.log(_VOLUME_ERROR) / (2 * convergence_rate(edge / 2, clearance))
        for_corners = _FEWEST_NODES * math.sqrt(edge / edges.min())
        counts.append(min(round(max(for_wire, for_corners)), _MOST_NODES))
    return tuple(counts)


def _angle_count(travel: float, clearance: float) -> int:
    """How many angles resolve the field for points that move by up to `travel` (m) each way."""
    if travel == 0:
        return _FEWEST_ANGLES
    degree = math.ceil(-math.log(_ANGLE_ERROR) / convergence_rate(travel, clearance))
    return min(max(degree + 1, _FEWEST_ANGLES), _MOST_ANGLES)


@cache
def _angle_rule(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Chebyshev nodes on ±1, and the matrix that turns values there into slopes."""
    nodes = chebyshev.chebpts1(count)
    to_series = np.linalg.inv(chebyshev.chebvander(nodes, count - 1))
    return nodes, chebyshev.chebval(nodes, chebyshev.chebder(to_series)).T


def _power_series(nodes: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The read-only coefficients of the polynomial through `values` (nodes, ...).

    The matrix is ill-conditioned, but a solve still reproduces smooth values to rounding, which
    a product with the inverse would not.
    """
    series = np.linalg.solve(np.vander(nodes, increasing=True), values.reshape(len(nodes), -1))
    series.setflags(write=False)
    return series.reshape(values.shape)
