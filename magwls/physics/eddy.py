"""Eddy currents in a cuboid, to first order in its conductivity.

A source of field B drives the current −σ da/dt, where a is the vector potential that has no
divergence and is tangent to the faces. Write a = curl T, with T normal to the faces. Each component
of T then solves a Poisson equation of its own, −∇²T = B, and ∫ a_j·a_k dV = ∫ B_j·T_k dV. So only
the field is needed. The equations separate, and are solved in Legendre polynomials by fast
diagonalisation (Lynch, Rice and Thomas 1964).
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.lax import optimization_barrier as keep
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
    """On a unit length: as many eigenvalues of −d²/dx² as there are nodes, and the map from node
    values to the amplitudes of the polynomial through them."""
    series = np.eye(nodes + 2)
    series = series[:, :-2] - series[:, 2:] * zero_at_ends
    position, weight = legendre.leggauss(nodes + 2)
    values = legendre.legval(position, series)
    slopes = 2 * legendre.legval(position, legendre.legder(series))
    eigenvalues, vectors = eigh((slopes * weight / 2) @ slopes.T, (values * weight / 2) @ values.T)
    at_nodes = legendre.legvander(legendre.leggauss(nodes)[0], nodes - 1)
    through = legendre.legvander(position, nodes - 1) @ np.linalg.inv(at_nodes)
    return eigenvalues, vectors.T @ (values * weight / 2) @ through


def _transformed(fields: jax.Array, matrices: np.ndarray) -> jax.Array:
    """`fields` (fields, 3, nodes³) times a matrix for each axis and each component."""
    values, batch = fields, 3 * len(fields)
    for own in matrices[::-1]:  # each product moves its axis from the back to the front
        each = np.tile(own, (len(fields), 1, 1))
        values = jnp.einsum("bmn,brn->bmr", each, values.reshape(batch, -1, own.shape[-1]))
    return values.reshape(fields.shape)


class Potentials(NamedTuple):
    """What `potentials` finds for some fields in the body frame."""

    overlaps: jax.Array  # (fields, fields): ∫ a_j·a_k dV in T² m⁵
    # (fields, 3, nodes³): a field summed against one of these gives its overlap with that one.
    weights: jax.Array
    by_edges: jax.Array  # (3, fields, fields): the overlaps' derivatives at fixed node values


def potentials(fields: jax.Array, edges: jax.Array, nodes: int) -> Potentials:
    """From `fields` (fields, 3, nodes³) at `volume_nodes`.

    The equations are their own adjoints, so one solution serves every direction of change.
    """
    count, volume = len(fields), edges[0] * edges[1] * edges[2]
    modes = [[_modes(nodes, axis != component) for axis in range(3)] for component in range(3)]
    to_modes = np.array([[matrix for _, matrix in own] for own in modes]).swapaxes(0, 1)
    grids = [np.meshgrid(*(values for values, _ in own), indexing="ij") for own in modes]
    by_axis = np.swapaxes(grids, 0, 1).reshape(3, -1) * keep(1 / edges**2)[:, None]
    compliance = keep(1 / (by_axis[0] + by_axis[1] + by_axis[2]))
    amplitudes = _transformed(fields, to_modes).reshape(count, -1)
    solved = keep(amplitudes * (compliance * volume)[None])
    overlaps = solved @ amplitudes.T
    shares = keep(by_axis[:2] * compliance[None])  # of x and y; the three add up to one
    x, y = (keep(share[None] * solved) @ amplitudes.T for share in shares)
    bending = jnp.stack([x, y, overlaps - x - y])
    weights = _transformed(solved.reshape(fields.shape), to_modes.swapaxes(2, 3))
    return Potentials(overlaps, weights, (overlaps[None] + 2 * bending) / edges[:, None, None])


def loss_susceptibility(conductivity: float, side: float, frequency_hz: float) -> float:
    """χ″ of a cube in a uniform field. Self-inductance, which is left out, mimics a χ of −χ″²."""
    return 2 * np.pi * frequency_hz * MU_0 * conductivity * SAINT_VENANT * side**2
