"""Biot-Savart fields of circular coils, differentiable in every dimension of the coil."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

MU_0 = 1.25663706127e-6  # N/A², CODATA 2022


class CoilGeometry(NamedTuple):
    """One coil, or several along a leading axis. Metres and radians, laboratory frame."""

    center: ArrayLike  # (3,)
    axis: ArrayLike  # (3,), of unit length
    radius: ArrayLike
    width: ArrayLike
    depth: ArrayLike
    signed_turns: ArrayLike


class FactoredField(NamedTuple):
    """A coil's field at nodes X of shape (4, points): B = radial (outward @ X) + axial axis.

    Only two numbers vary from node to node, which is what makes derivatives cheap.
    """

    radial: jax.Array  # (points,), B_ρ/ρ in T/(A m)
    axial: jax.Array  # (points,), T/A
    outward: jax.Array  # (3, 4), from a node to its offset from the coil's axis in m
    axis: jax.Array  # (3,)

    def at(self, nodes: jax.Array | np.ndarray) -> jax.Array:
        """B, of shape (3, points), in T/A."""
        return (self.outward @ nodes) * self.radial[None] + self.axis[:, None] * self.axial[None]


def rotation(about_x: ArrayLike, about_y: ArrayLike, about_z: ArrayLike) -> jax.Array:
    """The matrix that turns right-handedly about the laboratory's x, then y, then z (rad)."""
    angles = jnp.array([about_x, about_y, about_z])[:, None, None]
    generators = np.cross(np.eye(3)[None], np.eye(3)[:, None])
    turns = jnp.sin(angles) * generators + (1 - jnp.cos(angles)) * (generators @ generators)
    x, y, z = np.eye(3)[None] + turns
    return z @ y @ x


def _loop_means(nearest: jax.Array, rho: jax.Array, nodes: int, order: int) -> jax.Array:
    """⟨s^k / D^(2 order + 1)⟩ around a loop for k = 0 ... order, along a new first axis.

    Here s = 1 − cos φ and D² = `nearest` + 2ρs. Equal steps in φ converge geometrically, and the
    two halves of the loop are alike.
    """
    versine = 1 - np.cos(np.pi * (np.arange(nodes // 2) + 0.5) / (nodes // 2))
    square = jax.vmap(lambda s: nearest + 2 * rho * s)(versine)
    powers = np.vander(versine, order + 1, increasing=True).T / len(versine)
    return powers @ (1 / (square**order * jnp.sqrt(square)))


@functools.partial(jax.custom_jvp, nondiff_argnums=(2,))
def _fifth_power_means(nearest: jax.Array, rho: jax.Array, nodes: int) -> tuple[jax.Array, ...]:
    return tuple(_loop_means(nearest, rho, nodes, 2))


@_fifth_power_means.defjvp
def _fifth_power_means_jvp(
    nodes: int, place: tuple[jax.Array, jax.Array], change: tuple[jax.Array, jax.Array]
) -> tuple[tuple[jax.Array, ...], tuple[jax.Array, ...]]:
    """One pass around the loop serves every direction: D⁻⁵ = D² D⁻⁷ and dD⁻⁵ = −5/2 dD² D⁻⁷."""
    seventh = _loop_means(*place, nodes, 3)

    def times(nearest: jax.Array, rho: jax.Array) -> tuple[jax.Array, ...]:
        return tuple(nearest * seventh[k] + 2 * rho * seventh[k + 1] for k in range(3))

    return times(*place), times(-2.5 * change[0], -2.5 * change[1])


def _unit_loop_field(rho: jax.Array, z: jax.Array, nodes: int) -> tuple[jax.Array, jax.Array]:
    """B_ρ/ρ and B_z of a loop of unit radius, in units of μ0 I.

    Biot-Savart gives B_ρ = z ⟨cos φ / D³⟩ / 2 and B_z = ⟨(1 − ρ cos φ) / D³⟩ / 2. By parts,
    ⟨cos φ / D³⟩ = 3ρ ⟨sin² φ / D⁵⟩, so that nothing is divided by ρ.
    """
    nearest = (1 - rho) ** 2 + z**2
    plain, first, second = _fifth_power_means(nearest, rho, nodes)
    sine_squared = 1.5 * (2 * first - second)
    return z * sine_squared, nearest * plain / 2 + rho * first - rho**2 * sine_squared


def factored_field(
    coil: CoilGeometry,
    to_lab: jax.Array | np.ndarray,
    nodes: jax.Array | np.ndarray,
    loop_nodes: int,
    winding_nodes: int,
) -> FactoredField:
    """The field at the points `to_lab @ nodes`, for an affine map (3, 4) and nodes (x, y, z, 1).

    `loop_nodes` is a multiple of 4. The winding's cross-section is summed by Gauss-Legendre.
    """
    axis = jnp.asarray(coil.axis)
    to_offset = to_lab - jnp.asarray(coil.center)[:, None] * np.eye(4)[3:]
    to_height = axis[None] @ to_offset
    outward = to_offset - axis[:, None] * to_height
    *sideways, height = jnp.concatenate([outward, to_height]) @ nodes
    # The field is even in ρ, so lifting ρ off zero changes nothing but keeps its gradient finite.
    rho = jnp.sqrt(sum(part**2 for part in sideways) + 1e-24)

    def loop(across: ArrayLike, along: ArrayLike) -> tuple[jax.Array, jax.Array]:
        curvature = 1 / jnp.asarray(coil.radius + across * coil.depth / 2)
        z = (height - along * coil.width / 2) * curvature
        radial, axial = _unit_loop_field(rho * curvature, z, loop_nodes)
        return radial * curvature**2, axial * curvature

    places, weights = np.polynomial.legendre.leggauss(winding_nodes)
    shares = np.outer(weights, weights).reshape(-1, 1) / 4 * (MU_0 * coil.signed_turns)
    grid = [part.ravel() for part in np.meshgrid(places, places)]
    loops = jax.lax.map(lambda place: loop(*place), grid)  # in turn, to bound the memory
    radial, axial = ((shares * part).sum(axis=0) for part in loops)
    return FactoredField(radial, axial, outward, axis)


def coil_field(
    coil: CoilGeometry, points: jax.Array, loop_nodes: int = 64, winding_nodes: int = 1
) -> jax.Array:
    """The field of one coil at `points` (points, 3), in T/A. Smooth on the coil's axis."""
    nodes = jnp.concatenate([points.T, jnp.ones((1, len(points)))])
    return factored_field(coil, np.eye(3, 4), nodes, loop_nodes, winding_nodes).at(nodes).T
