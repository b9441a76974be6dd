"""The differentiable weighted least-squares solve that AI-WLS is trained through.

Call it in JAX's 64-bit mode. Columns are scaled to unit weighted norm before the paper's ridge is
added: in SI units the ridge would otherwise rival the susceptibility's own entry.
"""

import jax
import jax.numpy as jnp
from jax.scipy.linalg import cho_solve

RIDGE = 1e-12


def solve_normal(normal: jax.Array, projections: jax.Array) -> tuple[jax.Array, jax.Array]:
    """`normal`⁻¹ `projections`, for shapes (k, k) and (k, n), and whether the data fixed it.

    Where they do not, the ridge picks the smallest solution.
    """
    diagonal = jnp.diagonal(normal)
    scale = jax.lax.stop_gradient(jnp.where(diagonal > 0, diagonal, 1.0) ** -0.5)[:, None]
    factor = jnp.linalg.cholesky(normal * scale * scale.T + RIDGE * jnp.eye(len(normal)))
    fixed = jnp.all(jnp.diagonal(factor) ** 2 > 100 * RIDGE)
    return scale * cho_solve((factor, True), scale * projections), fixed


def solve_weighted(
    design: jax.Array, drift: jax.Array, torque: jax.Array, weights: jax.Array
) -> jax.Array:
    """The k parameters that all segments share, or NaN if the design cannot fix them all.

    `design` is (segments, rows, k). Each segment has its own amount of each column of `drift`
    (segments, rows, terms). `torque` and the inverse variances `weights` are (segments, rows).
    Rows of zero weight may hold anything.
    """
    terms = drift.shape[-1]
    columns = jnp.concatenate([drift, design, torque[..., None]], axis=-1)
    columns = jnp.where(weights[..., None] != 0, columns, 0.0)
    products = jnp.einsum("sri,srj->sij", columns * weights[..., None], columns)
    reduced = products[:, terms:, terms:]
    if terms:
        # The Schur complement: what is left of each product once the drift is solved for.
        mixed = products[:, :terms, terms:]
        taken_up, _ = jax.vmap(solve_normal)(products[:, :terms, :terms], mixed)
        reduced = reduced - mixed.mT @ taken_up
    total = reduced.sum(axis=0)
    solution, fixed = solve_normal(total[:-1, :-1], total[:-1, -1:])
    return jnp.where(fixed, solution[:, 0], jnp.nan)
