"""The fields of circular coils at many points, with their derivatives.

Biot and Savart give a loop of radius a the vector potential A_φ = μ0 I ρ a² h(m) / (4 Q^(3/2)),
where Q = a² + ρ² + z² and m = (2aρ/Q)². The profile h is the mean of (1 − √m cos φ)^(−3/2) round
the loop, weighted by sin²φ. That quadrature depends on m alone, so it is done once, for a table
that a polynomial follows. Every derivative of the field follows from those of h, and nothing is
divided by ρ.

The barriers mark the results that are worth keeping; see `quick_jit`'s `in_stages`.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.lax import optimization_barrier as keep

from magwls.physics.setup import Numbers

MU_0 = 1.25663706127e-6  # N/A², CODATA 2022
LOOP_NODES = 96
NEAREST = 1e-7  # the least 1 − m that is fitted; about the square of a wire's distance in radii
DEGREES = (36, 26, 26, 26)  # keep h and its first three derivatives within 1e-12


class Coils(NamedTuple):
    """Along a leading axis, in the frame of a box that is centred on the origin. Metres."""

    center: jax.Array  # (coils, 3)
    axis: jax.Array  # (coils, 3), of unit length
    sizes: jax.Array  # (coils, 3): the radius, the width and the depth
    turns: jax.Array  # (coils,)


class Fields(NamedTuple):
    """For one ampere. A thin coil's only size is its radius."""

    values: jax.Array  # (coils, 3, points), T
    gradients: jax.Array  # (coils, 3 + sizes, 3, points): by x, y, z and each size, T/m


def _stretched(nearness: Numbers, root: Numbers = np.sqrt) -> Numbers:
    """1 − m on a scale from −1 to 1, on which h's logarithm at the wire is smooth."""
    least = NEAREST ** (1 / 8)
    return (root(root(root(nearness))) - least) * (2 / (1 - least)) - 1


@functools.cache
def _polynomial(order: int) -> np.ndarray:
    """(1 − m)^order times that derivative of h, in falling powers of the stretched scale."""
    least = NEAREST ** (1 / 8)
    nodes = np.polynomial.chebyshev.chebpts1(DEGREES[order] + 1)
    nearness = (least + (1 - least) * (1 + nodes) / 2) ** 8
    values = nearness**order * profile_by_quadrature(nearness[:, None], order)
    return np.linalg.solve(np.vander(_stretched(nearness)), values)


def profile_by_quadrature(nearness: np.ndarray, order: int) -> np.ndarray:
    """That derivative of h, for 1 − m of shape (points, 1). Nodes crowd at the nearest wire."""
    places, weights = np.polynomial.legendre.leggauss(LOOP_NODES)
    width, root = np.sqrt(nearness), np.sqrt(1 - nearness)
    spread = np.arcsinh(np.pi / width) * (1 + places[None]) / 2
    angle = width * np.sinh(spread)
    weights = weights * np.cosh(spread) * np.sin(angle) ** (2 + 2 * order)
    distance = nearness / (1 + root) + 2 * root * np.sin(angle / 2) ** 2  # 1 − √m cos φ
    at_zero = np.prod([(k + 0.75) * (k + 1.25) / (k + 2) for k in range(order)])
    return at_zero * np.average(distance ** -(1.5 + 2 * order), axis=1, weights=weights)


@functools.partial(jax.custom_jvp, nondiff_argnums=(1,))
def _profile(m: jax.Array, orders: int) -> tuple[jax.Array, ...]:
    """h and its derivatives, `orders` functions in all."""
    stretched, pole = keep((_stretched(1 - m, jnp.sqrt), 1 / (1 - m)))
    return keep(
        tuple(
            functools.reduce(lambda total, next_: total * stretched + next_, _polynomial(order))
            * pole**order
            for order in range(orders)
        )
    )


@_profile.defjvp
def _profile_jvp(
    orders: int, place: tuple[jax.Array], change: tuple[jax.Array]
) -> tuple[tuple[jax.Array, ...], tuple[jax.Array, ...]]:
    found = _profile(place[0], orders + 1)
    return found[:-1], tuple(slope * change[0] for slope in found[1:])


def _loop(radius: jax.Array, s: jax.Array, z: jax.Array, slopes: bool) -> tuple[jax.Array, ...]:
    """R = B_ρ/ρ and Z = B_z for μ0 I = 1, at s = ρ². With `slopes`, then ∂R/∂s and ∂R/∂z."""
    inverse = keep(1 / (radius**2 + s + z**2))
    m, scale = keep((4 * radius**2 * s * inverse**2, radius**2 / 4 * inverse * jnp.sqrt(inverse)))
    h = _profile(m, 2 + slopes)
    first = 1.5 * h[0] + 2 * m * h[1]  # −∂/∂Q of h/Q^(3/2), times Q^(5/2)
    falling = scale * inverse * first
    field = (2 * z * falling, scale * h[0] / 2 + (radius**2 + z**2 - s) * falling)
    if not slopes:
        return keep(field)
    by_m = 3.5 * h[1] + 2 * m * h[2]  # of `first`
    second = scale * inverse**2 * (2.5 * first + 2 * m * by_m)
    by_s = 2 * z * (4 * radius**2 * scale * inverse**3 * by_m - second)
    return keep((*field, by_s, 2 * falling - 4 * z**2 * second))


def _winding(
    sizes: jax.Array, s: jax.Array, z: jax.Array, nodes: int, slopes: bool
) -> tuple[jax.Array, ...]:
    """The mean of `_loop` over the winding. With `slopes`, then of R and Z by each size."""
    radius, width, depth = sizes.T[..., None]

    def loop(across: Numbers, along: Numbers) -> tuple[jax.Array, ...]:
        own, height = radius + across * depth, z - along * width
        found = _loop(own, s, height, slopes)
        if not slopes:
            return found
        radial, axial, by_s, by_z = found
        by_height = (by_z, -2 * (radial + s * by_s))  # there is no divergence
        by_radius = (  # and a loop twice as large has half the field at twice the distance
            -(2 * radial + 2 * s * by_s + height * by_z) * (1 / own),
            -(axial + s * by_z + height * by_height[1]) * (1 / own),
        )
        thick = [-along * part for part in by_height] + [across * part for part in by_radius]
        return (*found, *by_radius, *(thick if nodes > 1 else ()))

    if nodes == 1:
        return keep(loop(0.0, 0.0))
    places, weights = np.polynomial.legendre.leggauss(nodes)
    grid = [part.ravel() / 2 for part in np.meshgrid(places, places)]

    def add(sums: tuple[jax.Array, ...], node: jax.Array) -> tuple[tuple[jax.Array, ...], None]:
        return tuple(
            a + node[2] * b for a, b in zip(sums, loop(node[0], node[1]), strict=True)
        ), None

    rule = np.column_stack([*grid, np.outer(weights, weights).ravel() / 4])
    return jax.lax.scan(add, (jnp.zeros_like(s),) * (10 if slopes else 2), jnp.asarray(rule))[0]


def dot(first: jax.Array, second: jax.Array) -> jax.Array:
    """Of vectors (..., 3, points), written out so that XLA makes one vectorised loop of it."""
    x, y, z = (first[..., axis, :] * second[..., axis, :] for axis in range(3))
    return x + y + z


def coil_fields(
    coils: Coils, edges: jax.Array, nodes: np.ndarray, winding_nodes: int, gradients: bool = False
) -> Fields:
    """At the `nodes` (3, points) of the centred unit cube, which is stretched to `edges`.

    Without `gradients`, those are left empty.
    """
    coils, edges = keep((coils, edges))
    axis, strength = coils.axis[..., None], MU_0 * coils.turns[:, None, None]
    offset = (edges[:, None] * nodes)[None] - coils.center[..., None]
    z = keep(dot(offset, axis))
    outward = keep(offset - axis * z[:, None])
    s = keep(dot(outward, outward))
    radial, axial, *slopes = (
        strength * part[:, None] for part in _winding(coils.sizes, s, z, winding_nodes, gradients)
    )
    values = keep(radial * outward + axial * axis)
    if not gradients:
        return Fields(values, values[:, :0, None])
    by_s, by_z, *by_sizes = slopes
    of_outward, of_axis = keep(
        (
            2 * by_s * outward + by_z * axis,
            by_z * outward - (3 * radial + 2 * s[:, None] * by_s) * axis,
        )
    )
    in_space = (
        outward[:, :, None] * of_outward[:, None]
        + axis[:, :, None] * of_axis[:, None]
        + np.eye(3)[None, :, :, None] * radial[:, None]
    )
    pairs = zip(by_sizes[::2], by_sizes[1::2], strict=True)
    by_size = [(r * outward + a * axis)[:, None] for r, a in pairs]
    return Fields(values, keep(jnp.concatenate([in_space, *by_size], axis=1)))


def responses(fields: Fields, weights: jax.Array, nodes: np.ndarray) -> jax.Array:
    """How the sum of each coil's field against each of `weights` (k, 3, points) answers each
    number of its `motions`: (coils, k, numbers). `nodes` are (x, y, z, 1), (4, points)."""
    (count, rows), points = fields.gradients.shape[:2], nodes.shape[1]
    along = keep(dot(fields.gradients[:, None], weights[None, :, None]))
    moments = (along.reshape(-1, points) @ nodes.T).reshape(count, -1, rows, 4)
    return jnp.concatenate(
        [
            moments[:, :, :3].reshape(count, -1, 12),
            outer_sums(fields.values, weights).reshape(count, -1, 9),
            moments[:, :, 3:, 3],
        ],
        axis=-1,
    )


def outer_sums(fields: jax.Array, weights: jax.Array) -> jax.Array:
    """Of each component of `fields` (j, 3, points) against each of `weights`: (j, k, 3, 3)."""
    sums = weights.reshape(3 * len(weights), -1) @ fields.reshape(3 * len(fields), -1).T
    return keep(sums).reshape(len(weights), 3, len(fields), 3).transpose(2, 0, 3, 1)


def motions(coils: Coils, edges: jax.Array, change: Coils, edge_change: jax.Array) -> jax.Array:
    """A small change as each coil sees it, (coils, 24): the affine map by which the nodes move
    through its field, the matrix that turns and scales that field, and the change of its sizes."""
    spin = change.axis[:, :, None] * coils.axis[:, None]
    spin = spin - spin.swapaxes(1, 2)
    strain = (np.eye(3) * edge_change[None])[None] - spin * edges[None, None]
    shift = (spin * coils.center[:, None]).sum(axis=-1) - change.center
    growth = (change.turns / coils.turns)[:, None, None] * np.eye(3)[None]
    parts = [jnp.concatenate([strain, shift[..., None]], axis=-1), growth - spin, change.sizes]
    return jnp.concatenate([part.reshape(len(spin), -1) for part in parts], axis=-1)


def answer(response: jax.Array, motion: jax.Array) -> jax.Array:
    """The change of the sums, (coils, k), from their `responses` and the coils' `motions`."""
    return jnp.einsum("jkn,jn->jk", response, motion[:, : response.shape[-1]])
