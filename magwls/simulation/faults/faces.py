"""How much of each coil the faces of the test mass see, for the heat and the voltage."""

from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from magwls.physics.apparatus import PAPER_CUBE, Coil
from magwls.simulation.body import Scene
from magwls.simulation.magnetostatics import winding_outline

# The sizes of the heat and of the voltage are stated for this coil and the paper's cube.
STANDARD_SCENE = Scene((Coil((0.0, 0.025, 0.0625)),), PAPER_CUBE)
_FACE_NODES = 24  # along each edge


class Faces(NamedTuple):
    """A coil's exposure is the mean over its wire of cos(incidence) / distance², where the spot
    faces the wire, times the wire's length and so its resistance, up to a common factor."""

    exposures: np.ndarray  # (coils, spots)
    levers: np.ndarray  # m³, (spots,): the torque about the fibre for a unit pressure on the spot


@lru_cache(maxsize=256)
def faces_in(scene: Scene) -> Faces:
    """For the body at rest."""
    (axes,), (center,) = scene.pose(np.zeros(1))
    spots, normals, areas = _surface(scene.test_mass.edges)
    spots, normals = axes @ spots + center, axes @ normals
    exposures = []
    for coil in scene.coils:
        wire = winding_outline(coil, 48).T
        facing = np.maximum(wire @ normals - (spots * normals).sum(axis=0), 0.0)
        squares = (wire**2).sum(axis=1)[:, None] - 2 * wire @ spots + (spots**2).sum(axis=0)
        exposures.append(coil.turns * coil.radius * (facing / squares / np.sqrt(squares)).mean(0))
    return Faces(np.array(exposures), np.cross(spots, -normals, axis=0)[0] * areas)


@lru_cache(maxsize=4)
def _surface(edges: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Gauss points (3, n) on the six faces in the body frame, their normals, and areas (n,)."""
    nodes, weights = np.polynomial.legendre.leggauss(_FACE_NODES)
    across = np.reshape(np.meshgrid(nodes, nodes), (2, -1))
    spots, normals, areas = [], [], []
    for axis, side in product(range(3), (1.0, -1.0)):
        spots.append(np.insert(across, axis, side, axis=0) * np.array(edges)[:, None] / 2)
        normals.append(np.insert(np.zeros_like(across), axis, side, axis=0))
        areas.append(np.outer(weights, weights).ravel() / 4 * np.prod(edges) / edges[axis])
    return np.hstack(spots), np.hstack(normals), np.hstack(areas)
