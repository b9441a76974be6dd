"""Biot-Savart fields of circular coils, differentiable in every dimension of the coil."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

MU_0 = 1.25663706127e-6  # N/A², CODATA 2022


class CoilGeometry(NamedTuple):
    """One coil, or several along a leading axis. Metres and radians, laboratory frame."""

    center: ArrayLike  # (3,)
    tilt: ArrayLike  # (2,): about x, then about y
    radius: ArrayLike
    width: ArrayLike
    depth: ArrayLike
    signed_turns: ArrayLike


def rotation(about_x: ArrayLike, about_y: ArrayLike, about_z: ArrayLike) -> jax.Array:
    """The matrix that turns right-handedly about the fixed x, then y, then z axis (rad)."""
    angles = jnp.array([about_x, about_y, about_z])
    (cx, cy, cz), (sx, sy, sz) = jnp.cos(angles), jnp.sin(angles)
    return jnp.array(
        [
            [cy * cz, sx * sy * cz - cx * sz, cx * sy * cz + sx * sz],
            [cy * sz, sx * sy * sz + cx * cz, cx * sy * sz - sx * cz],
            [-sy, sx * cy, cx * cy],
        ]
    )


def wire_elements(
    coil: CoilGeometry, loop_nodes: int, winding_nodes: int
) -> tuple[jax.Array, jax.Array]:
    """Positions (m) and length elements times turns (m) of the winding, each (3, elements).

    Equal steps around a loop converge geometrically; the cross-section is Gauss-Legendre.
    """
    nodes, weights = np.polynomial.legendre.leggauss(winding_nodes)
    steps = 2 * np.pi * np.arange(loop_nodes) / loop_nodes
    across, along, around = (a.ravel() for a in np.meshgrid(nodes, nodes, steps, indexing="ij"))
    share = np.repeat(np.outer(weights, weights).ravel() / 4, loop_nodes)
    radius = coil.radius + jnp.asarray(across) * coil.depth / 2
    height = jnp.asarray(along) * coil.width / 2
    position = jnp.stack([radius * np.cos(around), radius * np.sin(around), height])
    tangent = np.stack([-np.sin(around), np.cos(around), np.zeros_like(around)])
    length = radius * share * (2 * np.pi / loop_nodes) * coil.signed_turns
    tilt = jnp.asarray(coil.tilt)
    turn = rotation(tilt[0], tilt[1], 0.0)
    return turn @ position + jnp.asarray(coil.center)[:, None], turn @ (length[None] * tangent)


def coil_field(
    coil: CoilGeometry, points: jax.Array, loop_nodes: int = 64, winding_nodes: int = 1
) -> jax.Array:
    """The field of one coil at `points` (points, 3), in T/A. Smooth on the coil's axis."""
    positions, elements = wire_elements(coil, loop_nodes, winding_nodes)
    moments = jnp.cross(elements, positions, axis=0)

    def at(point: jax.Array) -> jax.Array:
        # dl × (r − s) = dl × r − dl × s, so that the sum over the wire is two matrix products.
        square = sum((point[axis] - positions[axis]) ** 2 for axis in range(3))
        falloff = 1 / (square * jnp.sqrt(square))
        return jnp.cross(elements @ falloff, point) - moments @ falloff

    return MU_0 / (4 * np.pi) * jax.vmap(at)(points)
