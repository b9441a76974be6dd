"""How coil currents and a steady field turn the test mass about the fibre.

With v = x̂ × r, the torque on a uniform magnetisation M and a susceptibility χ is

    N = ∫ M·(v·∇)B + (M × B)_x + (χ/2μ0) (v·∇)|B|² dV.

Both v and B are free of divergence, so Gauss's theorem moves every term onto the faces:
∫ (v·∇)f dV = ∮ f v·n dS and ∫ B dV = ∮ r (B·n) dS. No field gradient is needed.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy.spatial.transform import Rotation

from magwls.errors import MagwlsError
from magwls.physics.apparatus import Coil, Stage, TestMass
from magwls.physics.eddy import potential_overlaps, volume_nodes
from magwls.physics.fields import MU_0, CoilGeometry, factored_field, rotation
from magwls.physics.setup import Geometry

SMALLEST_CLEARANCE = 1e-3  # m between a winding and the test mass
MOST_VOLUME_NODES = 24  # along an edge
TURN_STEP = 1e-4  # rad, each way: a central difference over it is good to about 1e-7


class Quadrature(NamedTuple):
    """Nodes along each edge of a face, around a loop, and along each side of a winding."""

    face_nodes: int = 12
    loop_nodes: int = 32
    winding_nodes: int = 1


class StaticCouplings(NamedTuple):
    """N = cᵀ moment m + χ cᵀ susceptibility c, for c = (1, I_1, I_2, ...) and m in the body frame.

    The first source is the ambient field. The scale says how large each coupling would be
    were no symmetry to cancel it, which tells a true zero from a small number.
    """

    moment: jax.Array  # (sources, 3), T/A
    susceptibility: jax.Array  # (sources, sources), symmetric, N m/A²
    field_scale: jax.Array  # (sources,), RMS field on the faces, T/A


class EddyCouplings(NamedTuple):
    """N = σ ċᵀ induction c − σ θ̇ cᵀ drag c. Each has the shape (sources, sources)."""

    induction: jax.Array  # E; not symmetric
    drag: jax.Array  # D


def winding_points(coil: Coil) -> np.ndarray:
    """Points throughout the winding, one degree apart, of shape (points, 3), in m."""
    span = np.linspace(-0.5, 0.5, 5) if coil.width or coil.depth else np.zeros(1)
    across, along, around = np.meshgrid(span, span, np.linspace(0, 2 * np.pi, 360, endpoint=False))
    radius = coil.radius + coil.depth * across
    wire = np.stack([radius * np.cos(around), radius * np.sin(around), coil.width * along], -1)
    turn = Rotation.from_euler("xy", coil.tilt_deg, degrees=True)
    return turn.apply(wire.reshape(-1, 3)) + coil.center


def clearance(
    coil: Coil,
    test_mass: TestMass,
    orientation_deg: float = 0.0,
    twist_deg: float = 0.0,
    stage: Stage | None = None,
) -> float:
    """The least distance between the winding and the test mass, in m; zero if they overlap."""
    body = Rotation.from_euler("xyz", test_mass.rotation_deg, degrees=True) * Rotation.from_euler(
        "y", orientation_deg, degrees=True
    )
    wire = winding_points(coil)
    if stage is not None:
        wire = Rotation.from_euler("x", stage.turn_deg, degrees=True).apply(wire) + stage.shift
    if twist_deg:
        wire = Rotation.from_euler("x", -twist_deg, degrees=True).apply(wire)
    local = body.inv().apply(wire - test_mass.center)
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

    loop = 23 / math.log1p(gap / max(coil.radius + coil.depth / 2 for coil in coils))
    thickness = max(max(coil.width, coil.depth) for coil in coils)
    return Quadrature(
        face_nodes=int(np.clip(4 * math.ceil(gauss_nodes(max(test_mass.edges)) / 4), 12, 48)),
        loop_nodes=int(np.clip(32 * math.ceil(loop / 32), 32, 256)),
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


class Faces(NamedTuple):
    """Where the test mass's faces are, and the weights that turn fields there into torques."""

    to_lab: jax.Array  # (3, 4), the affine map of `face_nodes` into the laboratory, m
    moment_weights: jax.Array  # (3 of m, 3 of B, points)
    energy_weights: jax.Array  # (3 of B, points)


def face_nodes(quadrature: Quadrature) -> np.ndarray:
    """The nodes on the unit cube as (x, y, z, 1), of shape (4, points)."""
    points = unit_cube_faces(quadrature.face_nodes)[0]
    return np.vstack([points, np.ones(points.shape[1])])


def _about_fibre(first: jax.Array, second: jax.Array) -> jax.Array:
    """x̂·(a × b) for each column a of `first` and each column b of `second`."""
    return jnp.outer(first[1], second[2]) - jnp.outer(first[2], second[1])


def pose_of(geometry: Geometry) -> tuple[jax.Array, jax.Array]:
    """The body's axes in the laboratory (3, 3), and the affine map (3, 4) of the unit cube."""
    twist = rotation(geometry.twist, 0, 0)
    axes = twist @ rotation(*jnp.asarray(geometry.rotation)) @ rotation(0, geometry.orientation, 0)
    return axes, jnp.column_stack([axes * geometry.edges[None], twist @ geometry.center])


def faces_of(geometry: Geometry, quadrature: Quadrature, printed: bool) -> Faces:
    """Every weight is a sum of the twelve products of a node's and its area's components."""
    edges = jnp.asarray(geometry.edges)
    body_to_lab, to_lab = pose_of(geometry)
    to_area = body_to_lab / edges[None]  # per unit volume
    kept = np.array([0.0 if printed else 1.0, 1.0, 1.0])[:, None, None]
    sweep = kept * _about_fibre(to_lab, to_area)[None]  # v·n dS
    lever = _about_fibre(body_to_lab, to_lab) * np.array([[1.0, 1.0, 1.0, 0.0]])  # from the centre
    moment = body_to_lab.T[..., None, None] * sweep[None]
    moment += lever[:, None, :, None] * to_area[None, :, None]
    energy = sweep * jnp.prod(edges) / (2 * MU_0)
    products = face_nodes(quadrature)[:, None] * unit_cube_faces(quadrature.face_nodes)[1]
    return Faces(to_lab, jnp.tensordot(moment, products), jnp.tensordot(energy, products))


def coils_of(geometry: Geometry) -> CoilGeometry:
    """The coils where the stage has put them, along a leading axis."""
    (cos_x, cos_y), (sin_x, sin_y) = jnp.cos(geometry.coil_tilt.T), jnp.sin(geometry.coil_tilt.T)
    turn = rotation(geometry.stage_turn, 0, 0).T
    return CoilGeometry(
        center=geometry.coil_center @ turn + geometry.stage_shift[None],
        axis=jnp.column_stack([cos_x * sin_y, -sin_x, cos_x * cos_y]) @ turn,
        radius=geometry.coil_radius,
        width=geometry.coil_width,
        depth=geometry.coil_depth,
        signed_turns=geometry.signed_turns * geometry.current_gain,
    )


def source_fields(
    geometry: Geometry, to_lab: jax.Array, nodes: np.ndarray, quadrature: Quadrature
) -> jax.Array:
    """At the unit cube's `nodes`, the ambient field and then each coil's: (sources, 3, points)."""
    rule = (nodes, quadrature.loop_nodes, quadrature.winding_nodes)
    fields = jax.vmap(lambda c: factored_field(c, to_lab, *rule).at(nodes))(coils_of(geometry))
    ambient = jnp.asarray(geometry.ambient_field)[None, :, None]
    return jnp.concatenate([jnp.broadcast_to(ambient, fields[:1].shape), fields])


def fields_in_body(
    geometry: Geometry, angles: np.ndarray, nodes: int, quadrature: Quadrature
) -> jax.Array:
    """The fields that the body sees when turned by `angles`: (angles, sources, 3, nodes³)."""

    def at(angle: jax.Array) -> jax.Array:
        axes, to_lab = pose_of(geometry._replace(twist=geometry.twist + angle))
        fields = source_fields(geometry, to_lab, volume_nodes(nodes)[0], quadrature)
        x, y, z = (axes[row][None, :, None] * fields[:, row, None] for row in range(3))
        return x + y + z

    return jax.vmap(at)(jnp.asarray(angles))


def torque_weights(faces: Faces, fields: jax.Array) -> jax.Array:
    """(3 + sources, 3, points): summed against a field, these give its coupling to each component
    of the moment, then its susceptibility coupling with each of `fields`."""
    return jnp.concatenate([faces.moment_weights, faces.energy_weights[None] * fields])


def integrate(fields: jax.Array, weights: jax.Array) -> jax.Array:
    """Sum each of `fields` (j, 3, points) against each of `weights` (k, 3, points): (j, k)."""
    # Summing over points first is three times the arithmetic, yet faster: XLA vectorises it.
    pairs = fields.reshape(3 * len(fields), -1) @ weights.reshape(3 * len(weights), -1).T
    return pairs[0::3, 0::3] + pairs[1::3, 1::3] + pairs[2::3, 2::3]


@dataclass(frozen=True, eq=False)
class Body:
    """The test mass among its coils. Each integral is made once, for all the terms that use it.

    `printed` drops every B_x term of the static couplings, as the paper's formula does.
    """

    geometry: Geometry
    quadrature: Quadrature = Quadrature()  # noqa: RUF009
    printed: bool = False

    @property
    def volume(self) -> jax.Array:
        return jnp.prod(jnp.asarray(self.geometry.edges))

    @functools.cached_property
    def static(self) -> StaticCouplings:
        faces = faces_of(self.geometry, self.quadrature, self.printed)
        fields = source_fields(
            self.geometry, faces.to_lab, face_nodes(self.quadrature), self.quadrature
        )
        integrals = integrate(fields, torque_weights(faces, fields))
        field_scale = jax.lax.stop_gradient(jnp.sqrt(3 * jnp.mean(fields**2, axis=(1, 2))))
        return StaticCouplings(integrals[:, :3], integrals[:, 3:], field_scale)

    @functools.cached_property
    def eddy(self) -> EddyCouplings:
        """E_jk = −∫ a_j·∂a_k/∂θ dV and D_jk = ∫ ∂a_j/∂θ·∂a_k/∂θ dV."""
        nodes = min(self.quadrature.face_nodes, MOST_VOLUME_NODES)
        angles = TURN_STEP * np.array([-1.0, 1.0])
        before, after = fields_in_body(self.geometry, angles, nodes, self.quadrature)
        both = jnp.concatenate([(before + after) / 2, (after - before) / (2 * TURN_STEP)])
        overlaps = potential_overlaps(both, jnp.asarray(self.geometry.edges), nodes)
        count = len(before)
        return EddyCouplings(-overlaps[:count, count:], overlaps[count:, count:])
