"""The coils' power warms the faces of the test mass that they shine on, and those are pushed.

A winding's power goes as its length of wire times I², and radiates evenly from all round it. The
pressure on each spot of a face follows the radiation that falls there, through one thermal lag:

    τ dN/dt = Σ g_j I_j² − N.

So a coil's gain g falls quickly with distance, and changes sign as the coil crosses a mid-plane.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np
from scipy.integrate import solve_ivp

from magwls.errors import MagwlsError, finite, positive
from magwls.physics.apparatus import PAPER_CUBE, Coil
from magwls.simulation.body import Scene
from magwls.simulation.currents import Currents
from magwls.simulation.magnetostatics import winding_outline

STANDARD_COIL = Coil((0.0, 0.025, 0.0625))
STANDARD_HZ = 0.01
_FACE_NODES = 24  # along each edge
_RELATIVE_ERROR = 1e-10


@dataclass(frozen=True)
class ThermalLag:
    """The heat of one run. `gains` (N m/A²) are each coil's torque once it has settled."""

    gains: tuple[float, ...]
    time_constant_s: float

    def torque(self, currents: Currents, end: float) -> Callable[[np.ndarray | float], np.ndarray]:
        """The torque (N m) as a function of time, from a cold start at 0 until `end` (s)."""
        scale = max(map(abs, self.gains)) or 1.0
        shares = np.array(self.gains) / scale

        def slope(now: float, state: np.ndarray) -> np.ndarray:
            return (currents(np.array([now]))[0] ** 2 @ shares - state) / self.time_constant_s

        found = solve_ivp(
            slope, (0, end), [0.0], "DOP853", dense_output=True, rtol=_RELATIVE_ERROR, atol=1e-14
        )
        if not found.success:
            raise MagwlsError(f"the thermal lag failed to integrate: {found.message}")
        return lambda time: scale * found.sol(time)[0]


@dataclass(frozen=True)
class Heat:
    """`size` (N m/A²) is the torque's amplitude over that of I² at 10 mHz, for the paper's cube and
    one of its coils at (0, 25, 62.5) mm. If it is positive, that coil's settled torque is too."""

    size: float
    time_constant_s: float = 600.0

    def __post_init__(self) -> None:
        finite("the heat's size", self.size)
        positive("the heat's time_constant_s", self.time_constant_s)

    def in_scene(self, scene: Scene) -> ThermalLag:
        settled = self.size * math.hypot(1, 2 * math.pi * STANDARD_HZ * self.time_constant_s)
        gains = settled * radiation_torques(scene) / _standard_torque()
        return ThermalLag(tuple(gains.tolist()), self.time_constant_s)


def radiation_torques(scene: Scene) -> np.ndarray:
    """For each coil, the torque about the fibre on the body at rest, up to a common factor."""
    (axes,), (center,) = scene.pose(np.zeros(1))
    spots, normals, areas = _surface(np.array(scene.test_mass.edges))
    spots, normals = axes @ spots + center, axes @ normals
    levers = np.cross(spots, -normals, axis=0)[0] * areas
    torques = []
    for coil in scene.coils:
        to_wire = winding_outline(coil, 48)[:, :, None] - spots[:, None, :]
        facing = np.maximum((to_wire * normals[:, None, :]).sum(axis=0), 0.0)
        irradiance = (facing / np.linalg.norm(to_wire, axis=0) ** 3).mean(axis=0)
        torques.append(coil.turns * coil.radius * irradiance @ levers)
    return np.array(torques)


@cache
def _standard_torque() -> float:
    return float(radiation_torques(Scene((STANDARD_COIL,), PAPER_CUBE))[0])


def _surface(edges: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Gauss points (3, n) on the six faces in the body frame, their normals, and areas (n,)."""
    nodes, weights = np.polynomial.legendre.leggauss(_FACE_NODES)
    across = np.reshape(np.meshgrid(nodes, nodes), (2, -1))
    spots, normals, areas = [], [], []
    for axis, side in product(range(3), (1.0, -1.0)):
        spots.append(np.insert(across, axis, side, axis=0) * edges[:, None] / 2)
        normals.append(np.insert(np.zeros_like(across), axis, side, axis=0))
        areas.append(np.outer(weights, weights).ravel() / 4 * edges.prod() / edges[axis])
    return np.hstack(spots), np.hstack(normals), np.hstack(areas)
