"""How coil currents and a steady field turn the test mass about the fibre.

With v = x̂ × r, the torque on a uniform magnetisation M and a susceptibility χ is

    N = ∫ M·(v·∇)B + (M × B)_x + (χ/2μ0) (v·∇)|B|² dV.

Both v and B are free of divergence, so Gauss's theorem moves every term onto the faces:
∫ (v·∇)f dV = ∮ f v·n dS and ∫ B dV = ∮ r (B·n) dS. No field gradient is needed.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from scipy.spatial.transform import Rotation

from magwls.errors import MagwlsError
from magwls.physics.apparatus import Coil, TestMass
from magwls.physics.fields import MU_0, CoilGeometry, coil_field, rotation

SMALLEST_CLEARANCE = 1e-3  # m between a winding and the test mass


class Geometry(NamedTuple):
    """Everything the couplings depend on, as a pytree to differentiate. Metres, radians, tesla."""

    coils: CoilGeometry  # with a leading axis of coils
    edges: ArrayLike  # (3,), along the body's axes
    center: ArrayLike  # (3,)
    rotation: ArrayLike  # (3,), applied after the orientation
    orientation: ArrayLike
    ambient_field: ArrayLike  # (3,)


class Quadrature(NamedTuple):
    """Nodes along each edge of a face, around a loop, and along each side of a winding."""

    face_nodes: int = 12
    loop_nodes: int = 32
    winding_nodes: int = 1


class Couplings(NamedTuple):
    """N = cᵀ moment m + χ cᵀ susceptibility c, for c = (1, I_1, I_2, ...) and m in the body frame.

    The first source is the ambient field. The two scales say how large each coupling would be
    were no symmetry to cancel it, which tells a true zero from a small number.
    """

    moment: jax.Array  # (sources, 3), T/A
    susceptibility: jax.Array  # (sources, sources), symmetric, N m/A²
    field_scale: jax.Array  # (sources,), RMS field on the faces, T/A
    volume: jax.Array  # m³


def geometry_of(
    coils: Sequence[Coil],
    test_mass: TestMass,
    orientation_deg: float = 0.0,
    ambient_field: Sequence[float] = (0.0, 0.0, 0.0),
) -> Geometry:
    return Geometry(
        coils=CoilGeometry(
            center=np.array([coil.center for coil in coils]),
            tilt=np.radians([coil.tilt_deg for coil in coils]),
            radius=np.array([coil.radius for coil in coils]),
            width=np.array([coil.width for coil in coils]),
            depth=np.array([coil.depth for coil in coils]),
            signed_turns=np.array([coil.sign * coil.turns for coil in coils]),
        ),
        edges=np.array(test_mass.edges),
        center=np.array(test_mass.center),
        rotation=np.radians(test_mass.rotation_deg),
        orientation=np.radians(orientation_deg),
        ambient_field=np.array(ambient_field, dtype=float),
    )


def clearance(coil: Coil, test_mass: TestMass, orientation_deg: float = 0.0) -> float:
    """The least distance between the winding and the test mass, in m; zero if they overlap."""
    span = np.linspace(-0.5, 0.5, 5)
    across, along, around = np.meshgrid(span, span, np.linspace(0, 2 * np.pi, 360, endpoint=False))
    radius = coil.radius + coil.depth * across
    wire = np.stack([radius * np.cos(around), radius * np.sin(around), coil.width * along], -1)
    wire = Rotation.from_euler("xy", coil.tilt_deg, degrees=True).apply(wire.reshape(-1, 3))
    body = Rotation.from_euler("xyz", test_mass.rotation_deg, degrees=True) * Rotation.from_euler(
        "y", orientation_deg, degrees=True
    )
    local = body.inv().apply(wire + np.subtract(coil.center, test_mass.center))
    outside = np.maximum(np.abs(local) - np.array(test_mass.edges) / 2, 0)
    return float(np.linalg.norm(outside, axis=1).min())


def quadrature_for(
    coils: Sequence[Coil], test_mass: TestMass, orientation_deg: float = 0.0
) -> Quadrature:
    """Enough nodes for about 1e-8. Each rule converges at a rate set by the nearest wire."""
    gap = min(clearance(coil, test_mass, orientation_deg) for coil in coils)
    if gap < SMALLEST_CLEARANCE:
        raise MagwlsError(
            "a coil passes through the test mass, or within 1 mm of it; "
            "center, radius and side are in metres"
        )

    def gauss_nodes(length: float) -> int:
        return math.ceil(11 / math.asinh(2 * gap / length))

    loop = 23 / math.log1p(gap / max(coil.radius + coil.depth / 2 for coil in coils))
    thickness = max(max(coil.width, coil.depth) for coil in coils)
    return Quadrature(
        face_nodes=int(np.clip(4 * math.ceil(gauss_nodes(max(test_mass.edges)) / 4), 12, 48)),
        loop_nodes=int(np.clip(32 * math.ceil(loop / 32), 32, 256)),
        winding_nodes=int(np.clip(gauss_nodes(thickness), 2, 6)) if thickness else 1,
    )


def _unit_cube_faces(nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """Points on the faces of a centred unit cube and their outward area elements, (points, 3)."""
    position, weight = np.polynomial.legendre.leggauss(nodes)
    first, second = (grid.ravel() / 2 for grid in np.meshgrid(position, position))
    point = np.stack([np.full_like(first, 0.5), first, second], axis=1)
    area = np.outer(np.outer(weight, weight).ravel() / 4, [1.0, 0.0, 0.0])
    faces = [(axis, sign) for axis in range(3) for sign in (1, -1)]
    return (
        np.concatenate([sign * np.roll(point, axis, axis=1) for axis, sign in faces]),
        np.concatenate([sign * np.roll(area, axis, axis=1) for axis, sign in faces]),
    )


@functools.partial(jax.jit, static_argnames=("quadrature", "printed"))
def couplings(geometry: Geometry, quadrature: Quadrature, printed: bool = False) -> Couplings:
    """Integrate over the test mass. `printed` drops every B_x term, as the paper's formula does."""
    edges = jnp.asarray(geometry.edges)
    volume = jnp.prod(edges)
    body_to_lab = rotation(*jnp.asarray(geometry.rotation)) @ rotation(0, geometry.orientation, 0)
    unit_points, unit_areas = _unit_cube_faces(quadrature.face_nodes)
    offsets = (unit_points * edges[None]) @ body_to_lab.T
    areas = (unit_areas * (volume / edges)[None]) @ body_to_lab.T
    points = offsets + jnp.asarray(geometry.center)[None]

    per_coil = jax.vmap(
        lambda coil: coil_field(coil, points, quadrature.loop_nodes, quadrature.winding_nodes)
    )(geometry.coils)
    ambient = jnp.broadcast_to(geometry.ambient_field, points.shape)
    fields = jnp.concatenate([ambient[None], per_coil])

    sweep = points[:, 1] * areas[:, 2] - points[:, 2] * areas[:, 1]  # v·n dS
    kept = fields * np.array([[[0.0 if printed else 1.0, 1.0, 1.0]]])
    total_field = jnp.sum(fields * areas[None], axis=-1) @ offsets
    alignment = jnp.cross(total_field, np.array([[1.0, 0.0, 0.0]]))
    return Couplings(
        moment=(jnp.einsum("spw,p->sw", kept, sweep) + alignment) @ body_to_lab / volume,
        susceptibility=jnp.einsum("spw,tpw,p->st", kept, kept, sweep) / (2 * MU_0),
        field_scale=jax.lax.stop_gradient(jnp.sqrt(3 * jnp.mean(fields**2, axis=(1, 2)))),
        volume=volume,
    )
