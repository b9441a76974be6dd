"""The part of a vector potential that drives eddy currents in a cuboid.

Surface charge cancels the gradient that is nearest to the potential in the mean square; what is
left has no divergence and is tangent to the faces. That gradient is found here by dense least
squares among the gradients of products of Chebyshev polynomials. The cuboid's three mirror planes
split the normal equations into eight independent blocks, one for each parity.
"""

from functools import lru_cache, reduce
from itertools import product

import numpy as np
from numpy.polynomial import chebyshev
from scipy.linalg import cho_factor, cho_solve
from scipy.special import roots_legendre

_MOST_POLYNOMIALS = 18  # along each edge, which keeps the factors below 35 MB


class Cuboid:
    """A Gauss-Legendre grid of `counts` nodes in a cuboid with `edges`, in any unit of length.

    `points` (3, n) are from the centre, and `shares` (n,) of the volume add up to one.
    """

    def __init__(self, edges: tuple[float, ...], counts: tuple[int, ...]) -> None:
        self.counts = counts
        self._values, self._slopes = [], []
        positions, shares = [], []
        for edge, count in zip(edges, counts, strict=True):
            nodes, weights = roots_legendre(count)
            basis = np.eye(min(count, _MOST_POLYNOMIALS))
            self._values.append(chebyshev.chebval(nodes, basis).T)
            self._slopes.append(chebyshev.chebval(nodes, chebyshev.chebder(basis)).T * 2 / edge)
            positions.append(nodes * edge / 2)
            shares.append(weights / 2)
        self.points = np.reshape(np.meshgrid(*positions, indexing="ij"), (3, -1))
        self.shares = reduce(np.kron, shares)
        self._blocks = [self._factor(parity, shares) for parity in product((0, 1), repeat=3)]

    def solenoidal(self, potentials: np.ndarray) -> np.ndarray:
        """`potentials` (..., 3, n) on the grid, each less the gradient that is nearest to it."""
        weighted = (potentials * self.shares).reshape(-1, 3, *self.counts)
        transposed = [[matrix.T for matrix in self._derivative(axis)] for axis in range(3)]
        loads = np.sum([along_edges(transposed[axis], weighted[:, axis]) for axis in range(3)], 0)
        scalar = np.zeros_like(loads)
        for members, factor in self._blocks:
            block = loads[members]
            solution = cho_solve(factor, block.reshape(len(block), -1).T, check_finite=False)
            scalar[members] = solution.T.reshape(block.shape)
        gradient = np.stack([along_edges(self._derivative(axis), scalar) for axis in range(3)], 1)
        return potentials - gradient.reshape(potentials.shape)

    def _derivative(self, axis: int) -> list[np.ndarray]:
        """For each edge, the factor (nodes, polynomials) of the basis's derivative along `axis`."""
        return [self._slopes[edge] if edge == axis else self._values[edge] for edge in range(3)]

    def _factor(self, parity: tuple[int, ...], shares: list[np.ndarray]) -> tuple[tuple, tuple]:
        """The index of the polynomials of one parity, and their normal matrix's Cholesky factor."""
        members = [slice(first, None, 2) for first in parity]
        terms = []
        for axis in range(3):
            factors = zip(self._derivative(axis), members, shares, strict=True)
            grams = [(basis.T * share @ basis)[kept, kept] for basis, kept, share in factors]
            terms.append(reduce(np.kron, grams))
        normal = np.sum(terms, axis=0)
        if not any(parity):
            normal[0, 0] = 1.0  # the constant has no gradient: hold its coefficient at zero
        return (..., *members), cho_factor(normal)


@lru_cache(maxsize=6)
def unit_cuboid(aspect: tuple[float, ...], counts: tuple[int, ...]) -> Cuboid:
    """The grid for edges in the ratios `aspect`. The projection does not depend on the size."""
    return Cuboid(aspect, counts)


def along_edges(matrices: list[np.ndarray], array: np.ndarray) -> np.ndarray:
    """Apply one matrix to each of the last three axes of `array` (batch, x, y, z)."""
    for matrix in matrices:
        array = np.tensordot(array, matrix, axes=(1, 1))
    return array
