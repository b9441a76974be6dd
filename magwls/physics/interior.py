"""What the sources make at each point inside a body, for effects that need only a few digits.

The sources are the `SMOOTH` fields, which are 1 T along the laboratory's x, y and z and then five
gradients of 1 T/m, and after those one ampere in each coil.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from magwls.physics.coupling_tables import Placed, fields_seen
from magwls.physics.eddy import mutual_inductances, vector_potentials, volume_nodes
from magwls.physics.fields import MU_0
from magwls.physics.setup import Geometry

NODES = 8  # along an edge
_PAIRS = np.eye(3)[[0, 0, 1], :, None] * np.eye(3)[[1, 2, 2], None]
# An orthonormal basis for the symmetric tensors that have no trace.
TRACELESS = np.array(
    [
        *(_PAIRS + _PAIRS.swapaxes(1, 2)) / np.sqrt(2),
        np.diag([0, 1, -1]) / np.sqrt(2),
        np.diag([2, -1, -1]) / np.sqrt(6),
    ]
)
SMOOTH = 3 + len(TRACELESS)
_ABOUT_FIBRE = np.cross(np.eye(3)[0], np.eye(3)).T  # times a vector: its change for each rad


@dataclass(frozen=True, eq=False)
class Interior:
    """In the body frame, at `volume_nodes(NODES)`."""

    edges: np.ndarray
    fields: np.ndarray  # (2, sources, 3, nodes³): b, and its derivative b′ by the angle

    @property
    def shares(self) -> np.ndarray:
        """Of the volume, for each node."""
        return volume_nodes(NODES)[1]

    @cached_property
    def potentials(self) -> np.ndarray:
        """a and a′, shaped as `fields`. The eddy current is −σ da/dt."""
        return vector_potentials(self.fields, self.edges, NODES)

    @cached_property
    def remanence(self) -> np.ndarray:
        """C = ⟨b′⟩, (sources, 3)."""
        return self.fields[1] @ self.shares

    @cached_property
    def magnetisation(self) -> np.ndarray:
        """K_jk = (1/μ0) ∫ b_j·b′_k dV, in which j magnetises and k acts."""
        return self._overlaps(*self.fields) / MU_0

    @cached_property
    def induction(self) -> np.ndarray:
        """E_jk = −∫ a_j·a′_k dV."""
        return -self._overlaps(*self.potentials)

    @cached_property
    def drag(self) -> np.ndarray:
        """D_jk = ∫ a′_j·a′_k dV."""
        return self._overlaps(self.potentials[1], self.potentials[1])

    @property
    def self_induction(self) -> np.ndarray:
        """S_jk = (μ0/4π) ∬ a_j(r)·a′_k(s) / |r − s| dV dV, for the torque σ² Ï_j S_jk I_k."""
        return mutual_inductances(self.potentials[0], self.potentials[1], self.edges, NODES)

    def _overlaps(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        weighted = first * self.shares * self.edges.prod()
        return weighted.reshape(len(first), -1) @ second.reshape(len(second), -1).T


def interior_of(body: Placed) -> Interior:
    """At rest."""
    seen, geometry = fields_seen(body, NODES)[:2], body.geometry
    axes = seen[0, :3, :, 0]  # the laboratory's, as rows
    places = axes @ (geometry.edges[:, None] * volume_nodes(NODES)[0][:3])
    places += (turn_about_fibre(geometry.twist) @ geometry.center)[:, None]
    turned = TRACELESS @ _ABOUT_FIBRE - _ABOUT_FIBRE @ TRACELESS
    gradients = axes.T @ np.array([TRACELESS, turned]) @ places
    return Interior(geometry.edges, np.concatenate([seen[:, :3], gradients, seen[:, 3:]], axis=1))


def turn_about_fibre(angle: float) -> np.ndarray:
    cosine, sine = np.cos(angle), np.sin(angle)
    return np.array([[1, 0, 0], [0, cosine, -sine], [0, sine, cosine]])


def coil_poses(geometry: Geometry) -> tuple[np.ndarray, np.ndarray]:
    """Each coil's centre (m) and its axis in the laboratory frame, both (coils, 3)."""
    (cos_x, cos_y), (sin_x, sin_y) = np.cos(geometry.coil_tilt.T), np.sin(geometry.coil_tilt.T)
    axes = np.column_stack([cos_x * sin_y, -sin_x, cos_x * cos_y])
    turn = turn_about_fibre(geometry.stage_turn).T
    return geometry.coil_center @ turn + geometry.stage_shift, axes @ turn
