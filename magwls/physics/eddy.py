"""Eddy currents in a cuboid, to first order in its conductivity.

A source of field B drives the current −σ da/dt, where a is the vector potential that has no
divergence and is tangent to the faces. Write a = curl T, with T normal to the faces. Each component
of T then solves a Poisson equation of its own, −∇²T = B, and ∫ a_j·a_k dV = ∫ B_j·T_k dV. So only
the field is needed. The equations separate, and are solved in Legendre polynomials by fast
diagonalisation (Lynch, Rice and Thomas 1964).
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from numpy.polynomial import legendre
from scipy.linalg import eigh

from magwls.physics.fields import MU_0

SAINT_VENANT = 0.03514425  # ∫|a|² dV over L⁵ B², for a cube in a uniform field along an edge


def volume_nodes(nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss nodes in the centred unit cube as (x, y, z, 1), (4, nodes³), and their weights."""
    position, weight = legendre.leggauss(nodes)
    points = np.reshape(np.meshgrid(*[position / 2] * 3, indexing="ij"), (3, -1))
    weights = np.einsum("i,j,k->ijk", *[weight / 2] * 3).ravel()
    return np.vstack([points, np.ones(nodes**3)]), weights


@functools.cache
def _modes(nodes: int, zero_at_ends: bool) -> tuple[np.ndarray, np.ndarray]:
    """On a unit length: the eigenvalues of −d²/dx², and the map from node values to amplitudes.

    There are two fewer modes that are zero at the ends, and zeros stand in for those.
    """
    position, weight = legendre.leggauss(nodes)
    series = np.eye(nodes)
    if zero_at_ends:
        series = series[:, :-2] - series[:, 2:]
    values = legendre.legval(position, series)
    slopes = 2 * legendre.legval(position, legendre.legder(series))
    eigenvalues, vectors = eigh((slopes * weight / 2) @ slopes.T, (values * weight / 2) @ values.T)
    missing = nodes - len(eigenvalues)
    amplitudes = np.pad(vectors.T @ (values * weight / 2), ((0, missing), (0, 0)))
    return np.pad(eigenvalues, (0, missing), constant_values=1), amplitudes


def _solutions(fields: jax.Array, edges: jax.Array, nodes: int) -> tuple[jax.Array, jax.Array]:
    """T times the nodes' weights, shaped as `fields`; and ⟨∂T_j/∂x·∂T_k/∂x⟩ for each axis x."""
    solutions, bending = [], jnp.zeros((3, len(fields), len(fields)))
    for component in range(3):
        modes = [_modes(nodes, axis != component) for axis in range(3)]
        by_axis = np.reshape(np.meshgrid(*(own for own, _ in modes), indexing="ij"), (3, -1))
        by_axis = by_axis / edges[:, None] ** 2
        amplitudes = fields[:, component]
        for _, to_modes in reversed(
            modes
        ):  # each product moves its axis from the back to the front
            amplitudes = to_modes @ amplitudes.reshape(-1, nodes).T
        amplitudes = amplitudes.reshape(nodes**3, -1) / by_axis.sum(axis=0)[:, None]
        bending += jnp.einsum("xm,mj,mk->xjk", by_axis, amplitudes, amplitudes)
        for _, to_modes in modes:  # and each of these moves it back
            amplitudes = amplitudes.reshape(nodes, -1).T @ to_modes
        solutions.append(amplitudes.reshape(len(fields), -1))
    return jnp.stack(solutions, axis=1), bending


@functools.partial(jax.custom_jvp, nondiff_argnums=(2,))
def potential_overlaps(fields: jax.Array, edges: jax.Array, nodes: int) -> jax.Array:
    """∫ a_j·a_k dV in T² m⁵, from `fields` (sources, 3, nodes³) in the body frame."""
    return _solutions(fields, edges, nodes)[1].sum(axis=0) * jnp.prod(edges)


@potential_overlaps.defjvp
def _potential_overlaps_jvp(
    nodes: int, place: tuple[jax.Array, jax.Array], change: tuple[jax.Array, jax.Array]
) -> tuple[jax.Array, jax.Array]:
    """The equations are their own adjoints, so one solution serves every direction of change."""
    (fields, edges), (field_changes, edge_changes) = place, change
    solutions, bending = _solutions(fields, edges, nodes)
    one_side = field_changes.reshape(len(fields), -1) @ solutions.reshape(len(fields), -1).T
    strains, overlaps = edge_changes / edges, bending.sum(axis=0)
    by_edges = 2 * jnp.tensordot(strains, bending, 1) + strains.sum() * overlaps
    return overlaps * jnp.prod(edges), (one_side + one_side.T + by_edges) * jnp.prod(edges)


def loss_susceptibility(conductivity: float, side: float, frequency_hz: float) -> float:
    """χ″ of a cube in a uniform field. Self-inductance, which is left out, mimics a χ of −χ″²."""
    return 2 * np.pi * frequency_hz * MU_0 * conductivity * SAINT_VENANT * side**2
