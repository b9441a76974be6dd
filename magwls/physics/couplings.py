"""How coil currents and a steady field turn the test mass about the fibre.

With v = x̂ × r, the torque on a uniform magnetisation M and a susceptibility χ is

    N = ∫ M·(v·∇)B + (M × B)_x + (χ/2μ0) (v·∇)|B|² dV.

Both v and B are free of divergence, so Gauss's theorem moves every term onto the faces:
∫ (v·∇)f dV = ∮ f v·n dS and ∫ B dV = ∮ r (B·n) dS. No field gradient is needed.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from magwls.errors import MagwlsError
from magwls.physics.apparatus import Coil, Stage, TestMass

SMALLEST_CLEARANCE = 1e-3  # m between a winding and the test mass
MOST_VOLUME_NODES = 24  # along an edge


class Quadrature(NamedTuple):
    """Nodes along each edge of a face, and along each side of a winding."""

    face_nodes: int = 12
    winding_nodes: int = 1


def winding_points(coil: Coil) -> np.ndarray:
    """Points throughout the winding, one degree apart, of shape (points, 3), in m."""
    span = np.linspace(-0.5, 0.5, 5) if coil.width or coil.depth else np.zeros(1)
    across, along, around = np.meshgrid(span, span, np.linspace(0, 2 * np.pi, 360, endpoint=False))
    radius = coil.radius + coil.depth * across
    wire = np.stack([radius * np.cos(around), radius * np.sin(around), coil.width * along], -1)
    return wire.reshape(-1, 3) @ _turn(*coil.tilt_deg).T + coil.center


def _turn(*degrees: float) -> np.ndarray:
    """The matrix that turns about the fixed axes x, y and z in that order, as far as they go."""
    turn = np.eye(3)
    for axis, angle in zip(np.eye(3), np.radians(degrees), strict=False):
        about = np.cross(np.eye(3), axis)
        turn = (np.eye(3) + np.sin(angle) * about + (1 - np.cos(angle)) * about @ about) @ turn
    return turn


def clearance(
    coil: Coil,
    test_mass: TestMass,
    orientation_deg: float = 0.0,
    twist_deg: float = 0.0,
    stage: Stage | None = None,
) -> float:
    """The least distance between the winding and the test mass, in m; zero if they overlap."""
    wire = winding_points(coil)
    if stage is not None:
        wire = wire @ _turn(stage.turn_deg).T + stage.shift
    body = _turn(*test_mass.rotation_deg) @ _turn(0.0, orientation_deg)
    local = (wire @ _turn(twist_deg) - test_mass.center) @ body
    outside = np.maximum(np.abs(local) - np.array(test_mass.edges) / 2, 0)
    return float(np.linalg.norm(outside, axis=1).min())


def quadrature_for(
    coils: Sequence[Coil],
    test_mass: TestMass,
    orientation_deg: float = 0.0,
    twist_deg: float = 0.0,
    stage: Stage | None = None,
) -> Quadrature:
    """Enough nodes for about 1e-8, down to a clearance of 5 mm."""
    gap = min(clearance(coil, test_mass, orientation_deg, twist_deg, stage) for coil in coils)
    if gap < SMALLEST_CLEARANCE:
        raise MagwlsError(
            "a coil passes through the test mass, or within 1 mm of it; "
            "center, radius and side are in metres"
        )
    return quadrature_at(gap, coils, test_mass)


def quadrature_at(gap: float, coils: Sequence[Coil], test_mass: TestMass) -> Quadrature:
    """Each rule converges at a rate set by the nearest wire, `gap` m from the test mass."""

    def gauss_nodes(length: float) -> int:
        return math.ceil(11 / math.asinh(2 * gap / length))

    thickness = max(max(coil.width, coil.depth) for coil in coils)
    return Quadrature(
        face_nodes=int(np.clip(4 * math.ceil(gauss_nodes(max(test_mass.edges)) / 4), 12, 48)),
        winding_nodes=int(np.clip(gauss_nodes(thickness), 2, 6)) if thickness else 1,
    )


def unit_cube_faces(nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """Points on the faces of a centred unit cube and their outward area elements, (3, points)."""
    position, weight = np.polynomial.legendre.leggauss(nodes)
    first, second = (grid.ravel() / 2 for grid in np.meshgrid(position, position))
    point = np.stack([np.full_like(first, 0.5), first, second], axis=1)
    area = np.outer(np.outer(weight, weight).ravel() / 4, [1.0, 0.0, 0.0])
    faces = [(axis, sign) for axis in range(3) for sign in (1, -1)]
    return (
        np.concatenate([sign * np.roll(point, axis, axis=1) for axis, sign in faces]).T,
        np.concatenate([sign * np.roll(area, axis, axis=1) for axis, sign in faces]).T,
    )
