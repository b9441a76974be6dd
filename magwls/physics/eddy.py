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


@functools.cache
def volume_nodes(nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss nodes in the centred unit cube as (x, y, z, 1), (4, nodes³), and their weights."""
    position, weight = legendre.leggauss(nodes)
    points = np.reshape(np.meshgrid(*[position / 2] * 3, indexing="ij"), (3, -1))
    weights = np.einsum("i,j,k->ijk", *[weight / 2] * 3).ravel()
    return np.vstack([points, np.ones(nodes**3)]), weights


class _Modes(NamedTuple):
    """As many eigenfunctions of −d²/dx² on a unit length as there are nodes."""

    eigenvalues: np.ndarray
    amplitudes: np.ndarray  # (modes, nodes): of the polynomial through given node values
    at_nodes: np.ndarray  # (2, nodes, modes): their values and their slopes


@functools.cache
def _modes(nodes: int, zero_at_ends: bool) -> _Modes:
    series = np.eye(nodes + 2)
    series = series[:, :-2] - series[:, 2:] * zero_at_ends

    def with_slopes(places: np.ndarray) -> np.ndarray:
        both = (series, 2 * legendre.legder(series))
        return np.array([legendre.legval(places, each) for each in both])

    (position, weight), own = legendre.leggauss(nodes + 2), legendre.leggauss(nodes)[0]
    values, slopes = with_slopes(position)
    eigenvalues, vectors = eigh((slopes * weight / 2) @ slopes.T, (values * weight / 2) @ values.T)
    amplitudes = vectors.T @ (values * weight / 2) @ _interpolation(nodes, position)
    return _Modes(eigenvalues, amplitudes, with_slopes(own).mT @ vectors)


def _interpolation(nodes: int, places: np.ndarray) -> np.ndarray:
    """From values at the Gauss nodes on ±1 to those at `places`."""
    at_nodes = legendre.legvander(legendre.leggauss(nodes)[0], nodes - 1)
    return legendre.legvander(places, nodes - 1) @ np.linalg.inv(at_nodes)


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
    to_modes = np.array([[each.amplitudes for each in own] for own in modes]).swapaxes(0, 1)
    grids = [np.meshgrid(*(each.eigenvalues for each in own), indexing="ij") for own in modes]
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


def vector_potentials(fields: np.ndarray, edges: np.ndarray, nodes: int) -> np.ndarray:
    """a = curl T at `volume_nodes`, from `fields` (..., 3, nodes³) there."""
    found = np.zeros(fields.shape)
    for component in range(3):
        modes = [_modes(nodes, axis != component) for axis in range(3)]
        bending = [each.eigenvalues / edge**2 for each, edge in zip(modes, edges, strict=True)]
        solved = _along_edges(fields[..., component, :], [each.amplitudes for each in modes])
        solved /= functools.reduce(np.add.outer, bending).ravel()
        for step, sign in ((1, -1), (2, 1)):
            across, into = (component + step) % 3, (component - step) % 3
            matrices = [each.at_nodes[int(axis == across)] for axis, each in enumerate(modes)]
            found[..., into, :] += sign * _along_edges(solved, matrices) / edges[across]
    return found


def _along_edges(values: np.ndarray, matrices: list[np.ndarray]) -> np.ndarray:
    """`values` (..., nodes³) times a matrix for each axis."""
    x, y, z = matrices
    grid = y @ (values.reshape(-1, len(z)) @ z.T).reshape(-1, len(y), len(z))
    return (x @ grid.reshape(-1, len(x), len(y) * len(z))).reshape(values.shape)


def mutual_inductances(
    first: np.ndarray, second: np.ndarray, edges: np.ndarray, nodes: int
) -> np.ndarray:
    """Neumann's (μ0/4π) ∬ a(r)·b(s) / |r − s| dV dV, for each a of `first` and b of `second`.
    Both are (vectors, 3, nodes³)."""
    kernel = _inverse_distance(tuple(np.round(edges / edges[0], 3)), nodes)
    sums = (first.reshape(-1, nodes**3) @ kernel).reshape(len(first), -1)
    return (
        MU_0 / (4 * np.pi) * edges.prod() ** 2 / edges[0] * sums @ second.reshape(len(second), -1).T
    )


@functools.lru_cache(maxsize=4)
def _inverse_distance(edges: tuple[float, ...], nodes: int) -> np.ndarray:
    """The mean of 1/|r − s| between the polynomials through each two nodes of a cuboid.

    1/r is (2/√π) ∫ exp(−t²r²) dt, and a Gaussian separates along the edges.
    """
    step, (position, weight) = 0.4, legendre.leggauss(24)
    sharpness = np.exp(np.arange(-10, 7, step))
    along_edges = []
    for edge in edges:
        reach = np.minimum(1.0, 5 / (sharpness * edge))[:, None]  # of the gap between two points
        gaps = reach * (1 + position) / 2
        gap_weights = reach * weight / 2 * np.exp(-((sharpness[:, None] * edge * gaps) ** 2))
        lower = (1 - gaps)[..., None] * (1 + position) / 2
        below, above = (_interpolation(nodes, 2 * x - 1) for x in (lower, lower + gaps[..., None]))
        weights = (gap_weights * (1 - gaps))[..., None] * weight / 2
        weighted = (weights[..., None] * below).reshape(len(sharpness), -1, nodes)
        one_side = weighted.mT @ above.reshape(weighted.shape)
        along_edges.append(one_side + one_side.mT)
    x, y, z = along_edges
    across = np.einsum("t,tab,tcd->tacbd", 2 / np.sqrt(np.pi) * step * sharpness, x, y)
    return np.tensordot(across, z, (0, 0)).transpose(0, 1, 4, 2, 3, 5).reshape(nodes**3, -1)


def loss_susceptibility(conductivity: float, side: float, frequency_hz: float) -> float:
    """χ″ of a cube in a uniform field. Self-inductance mimics a χ of about −χ″²."""
    return 2 * np.pi * frequency_hz * MU_0 * conductivity * SAINT_VENANT * side**2
