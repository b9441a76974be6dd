"""The eddy currents' own field acts back on them. To second order in the conductivity σ, that adds

    N = σ² Ï·S I,    S_jk = (μ₀ / 4π) ∫∫ a_j(r)·a_k′(s) / |r − s| dV dV,

in the terms of `torque_tables`. The potentials are expanded in products of Legendre polynomials.
The double integral of two such products is a single one over r − s, of their correlation.
"""

from functools import lru_cache

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander
from scipy.constants import mu_0

from magwls.simulation.eddy_projection import along_edges
from magwls.simulation.torque_tables import Interior

_MODES = 7  # along each edge
_SEPARATIONS = 32  # Gauss nodes along each edge; they crowd towards the singularity at zero


def inductance_table(inside: Interior, edges: tuple[float, ...]) -> np.ndarray:
    """S, shape (powers, sources, sources), of a body with `edges` (m)."""
    counts = inside.grid.counts
    analysis = [_modes(nodes).T * weights / 2 for nodes, weights in map(leggauss, counts)]
    modes = along_edges(analysis, inside.potential.reshape(-1, *counts)).reshape(-1, _MODES**3)
    induced = modes @ _coulomb_matrix(tuple(np.divide(edges, edges[0])))
    shape = (*inside.potential.shape[:2], -1)
    mutual = induced.reshape(shape) @ inside.turning(modes.reshape(shape)).mT
    return inside.table(mu_0 / (4 * np.pi) * np.prod(edges) ** 2 / edges[0] * mutual)


def _modes(places: np.ndarray) -> np.ndarray:
    """Legendre polynomials with a mean square of one on ±1, along a new last axis."""
    return legvander(places, _MODES - 1) * np.sqrt(2 * np.arange(_MODES) + 1)


@lru_cache(maxsize=6)
def _coulomb_matrix(aspect: tuple[float, ...]) -> np.ndarray:
    """The mean of p(r) q(s) / |r − s| over a cuboid with edges `aspect`, for each two modes."""
    nodes, weights = leggauss(_SEPARATIONS)
    gaps = (nodes + 1) / 2  # in units of the edge
    along, shares = leggauss(_MODES)
    lower = np.outer(1 - gaps, along + 1) - 1
    ahead = np.einsum("gnp,gnq,n->pqg", _modes(lower), _modes(lower + 2 * gaps[:, None]), shares)
    correlation = (ahead + ahead.swapaxes(0, 1)) * (1 - gaps) * weights / 4

    distance = np.linalg.norm(np.meshgrid(*np.outer(aspect, gaps), indexing="ij"), axis=0)
    pairs = along_edges([correlation.reshape(_MODES**2, -1)] * 3, 1 / distance[None])
    return pairs.reshape((_MODES,) * 6).transpose(0, 2, 4, 1, 3, 5).reshape(_MODES**3, -1)
