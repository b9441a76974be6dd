"""The torque if something travels from a coil to the faces of the test mass, and presses on them.

Nobody knows its law, so there are five. From the wire it falls as the distance or as its cube, with
the cosine of incidence or without; or it is radiated from the coil's centre. They differ most from
K where a winding passes close to a face, and there they resemble a misplaced coil.
"""

import functools

import numpy as np

from magwls.model.run_state import RunState
from magwls.physics.interior import coil_poses, turn_about_fibre

NODES, ROUND = 8, np.linspace(0, 2 * np.pi, 24, endpoint=False)  # along an edge, and a winding
CLOSEST = 3e-3  # m; the nodes resolve no less, and a large coil's centre may lie on a face


def pressed_in(run: RunState) -> np.ndarray:
    """(coils, laws), for equal lengths of wire."""
    geometry, lab_axes = run.bodies[0].geometry, run.bodies[0].interior.fields[0, :3, :, 0]
    centres, axes = coil_poses(geometry)
    seat = turn_about_fibre(geometry.twist) @ geometry.center
    coils = zip(centres, axes, geometry.coil_radius, strict=True)
    return np.array([pressed(*coil, geometry.edges, lab_axes, seat) for coil in coils])


def pressed(
    centre: np.ndarray,
    axis: np.ndarray,
    radius: float,
    edges: np.ndarray,
    turn: np.ndarray,
    seat: np.ndarray,
) -> np.ndarray:
    """One coil's torque by each law. The box is turned by `turn`, and then moved to `seat` (m)."""
    spots, normals, shares = _unit_faces()
    areas = shares * edges.prod() / (np.abs(normals) @ edges)
    spots, normals = (spots * edges) @ turn.T + seat, normals @ turn.T
    ring = radius * np.column_stack([np.cos(ROUND), np.sin(ROUND)]) @ np.linalg.svd([axis])[2][1:]
    starts = np.vstack([centre + ring, centre])
    apart = np.sum(starts**2, 1)[:, None] - 2 * starts @ spots.T + np.sum(spots**2, 1)
    near = np.maximum(apart, CLOSEST**2) ** -0.5
    cosines = np.maximum(starts @ normals.T - np.sum(spots * normals, 1), 0.0) * near
    levers, squares = np.cross(normals, spots)[:, 0] * areas, near * near
    falls = np.array([near, near * squares])
    by_wire = [(each[:-1] @ levers).mean() for each in (*(cosines * falls), *falls)]
    return np.array([*by_wire, (cosines[-1] * squares[-1]) @ levers])


@functools.cache
def _unit_faces() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Gauss's nodes on a unit cube's faces, their normals, and each one's share of its face."""
    nodes, weights = np.polynomial.legendre.leggauss(NODES)
    top = np.column_stack([np.ones(NODES**2), nodes.repeat(NODES), np.tile(nodes, NODES)]) / 2
    spots = np.vstack([side * np.roll(top, axis, 1) for axis in range(3) for side in (1, -1)])
    return spots, np.trunc(2 * spots), np.tile(np.outer(weights, weights).ravel() / 4, 6)
