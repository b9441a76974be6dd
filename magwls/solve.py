"""The one least-squares solve: column-scaled normal equations, factored by Cholesky.

Training, analysis and planning all end here. In SI units the columns differ by many orders of
magnitude, so they are scaled to unit weighted norm before anything is added or factored.
Call the JAX functions in 64-bit mode. `solved` and those after it take NumPy arrays.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import cho_solve
from jax.typing import ArrayLike
from scipy.linalg import lapack

from magwls.errors import MagwlsError

PAPER_RIDGE = 1e-12  # added after the scaling; in SI units it would rival χ's own entry
SMALLEST_PIVOT = 1e-14  # of a unit column: what the others must leave of its squared norm
ROUNDING = 1e-15  # of such a norm

Weighting = Callable[[np.ndarray], np.ndarray]  # from columns (rows, k) to W times them


class Prior(NamedTuple):
    """An independent Gaussian for each unknown. A precision of zero leaves that one free."""

    precision: ArrayLike  # (k,), 1/σ²
    mean: ArrayLike = 0.0  # (k,)


class Solution(NamedTuple):
    values: jax.Array  # (k, n)
    determined: jax.Array  # False if the data and the priors leave some combination open


def solve_normal(
    normal: jax.Array, projections: jax.Array, prior: Prior | None = None, ridge: ArrayLike = 0.0
) -> Solution:
    """Solve AᵀWA x = AᵀW y, given as `normal` (k, k) and `projections` (k, n).

    Where the unknowns are not determined, a `ridge` picks the smallest solution.
    """
    if prior is not None:
        precision = jnp.asarray(prior.precision)
        normal = normal + jnp.diag(precision)
        projections = projections + (precision * prior.mean)[:, None]
    diagonal = jnp.diagonal(normal)
    scale = jax.lax.stop_gradient(jnp.where(diagonal > 0, diagonal, 1.0) ** -0.5)[:, None]
    factor = jnp.linalg.cholesky(normal * scale * scale.T + ridge * jnp.eye(len(normal)))
    determined = jnp.all(jnp.diagonal(factor) ** 2 > SMALLEST_PIVOT + 100 * ridge)
    return Solution(scale * cho_solve((factor, True), scale * projections), determined)


def eliminate(products: jax.Array, count: int, ridge: float = 0.0) -> jax.Array:
    """XᵀWX once its first `count` columns are solved for: the Schur complement."""
    if not count:
        return products
    mixed = products[:count, count:]
    taken_up = solve_normal(products[:count, :count], mixed, ridge=ridge).values
    return products[count:, count:] - mixed.T @ taken_up


def solve_weighted(
    design: jax.Array, drift: jax.Array, torque: jax.Array, weights: jax.Array
) -> jax.Array:
    """The paper's solve: the k parameters that all segments share, or NaN if any is undetermined.

    `design` is (segments, rows, k). Each segment has its own amount of each column of `drift`
    (segments, rows, terms). `torque` and the inverse variances `weights` are (segments, rows).
    Rows of zero weight may hold anything.
    """
    columns = jnp.concatenate([drift, design, torque[..., None]], axis=-1)
    columns = jnp.where(weights[..., None] != 0, columns, 0.0)
    products = jnp.einsum("sri,srj->sij", columns * weights[..., None], columns)
    total = jax.vmap(lambda own: eliminate(own, drift.shape[-1], PAPER_RIDGE))(products).sum(axis=0)
    values, determined = solve_normal(total[:-1, :-1], total[:-1, -1:], ridge=PAPER_RIDGE)
    return jnp.where(determined, values[:, 0], jnp.nan)


def solved(
    normal: np.ndarray,
    right: np.ndarray,
    prior_precision: np.ndarray | float = 0.0,
    ridge: float = 0.0,
) -> np.ndarray:
    """(AᵀWA + the priors' precision)⁻¹ `right`, for `right` of shape (k, n).

    It is `solve_normal` with nothing to compile. Without a `ridge`, a singular system is refused.
    """
    return solver_of(normal, prior_precision, ridge)(right) if right.size else np.zeros(right.shape)


def solver_of(
    normal: np.ndarray, prior_precision: np.ndarray | float = 0.0, ridge: float = 0.0
) -> Callable[[np.ndarray], np.ndarray]:
    """`solved` as a function of `right`, which factors the matrix only once."""
    diagonal = np.diagonal(normal) + prior_precision
    scale = np.where(diagonal > 0, diagonal, 1.0)[:, None] ** -0.5
    scaled = normal * scale
    scaled *= scale.T
    np.fill_diagonal(scaled, (diagonal > 0) + ridge)
    factor, failed = lapack.dpotrf(scaled.T, lower=False, clean=False, overwrite_a=True)
    determined = ridge or (np.diagonal(factor) ** 2 > SMALLEST_PIVOT).all()

    def solve(right: np.ndarray) -> np.ndarray:
        if not right.size:
            return np.zeros(right.shape)
        solution = lapack.dpotrs(factor, scale * right, lower=False)[0]
        is_finite = np.isfinite(solution).all() and np.isfinite(diagonal).all()
        if failed or not (determined and is_finite):
            raise MagwlsError("the weighted fit is singular: too little usable data is left")
        return scale * solution

    return solve


def triangular_root(columns: np.ndarray) -> np.ndarray:
    """R with RᵀR = `columns`ᵀ `columns` to rounding, and no more rows than their rank.

    It is Cholesky's factor with pivoting, and so triangular but for the order of its columns.
    """
    products = columns.T @ columns
    norms = np.sqrt(np.diagonal(products))
    if not np.isfinite(norms).all():
        return columns
    scale = np.where(norms > 0, norms, 1.0)
    factor, order, rank, _ = lapack.dpstrf(products / scale / scale[:, None], tol=ROUNDING)
    return np.triu(factor[:rank])[:, np.argsort(order)] * scale


def covariance_of(
    normal: np.ndarray, prior_precision: np.ndarray | float = 0.0, ridge: float = 0.0
) -> np.ndarray:
    """The inverse that `solved` applies: the estimate's covariance, if W is the rows' inverse."""
    return solved(normal, np.eye(len(normal)), prior_precision, ridge)


def weighted_without(nuisance: np.ndarray, columns: np.ndarray, weigh: Weighting) -> np.ndarray:
    """W `columns`, less what the `nuisance` columns take up when they are solved with them."""
    weighted, weighted_nuisance = np.hsplit(
        weigh(np.hstack([columns, nuisance])), [columns.shape[1]]
    )
    if not nuisance.size:
        return weighted
    amounts = covariance_of(nuisance.T @ weighted_nuisance) @ (nuisance.T @ weighted)
    return weighted - weighted_nuisance @ amounts
