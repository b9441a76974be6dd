"""From rows of torque to their weights: the one path that training and analysis both take.

Call these in JAX's 64-bit mode. Only the network itself runs in float32. A change to what
the network sees needs a new version in `networks.FEATURES_VERSIONS`.
"""

import functools
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp

from magwls.networks.settings import ModelSettings
from magwls.networks.weights_file import Params
from magwls.solve import PAPER_RIDGE, solve_normal

if TYPE_CHECKING:
    from magwls.networks.resnet import DilatedResNet

WEIGHT_FLOOR = 1e-6
ROBUST_ROUNDS = 3
STUDENT_FREEDOM = 3
FINEST_DIFFERENCE = 0.1  # of the low-pass filter's σ
INPUTS = {"residual": 2, "torque": 1}


def initial_params(model: ModelSettings, seed: int) -> Params:
    """Parameters that give every row of a segment the same weight."""
    from magwls.networks.resnet import as_differences, draw_params

    params = draw_params(_network(model), INPUTS[model.features], seed)
    if not model.difference_gain:
        return params
    return as_differences(params, model.difference_gain, FINEST_DIFFERENCE * model.low_pass_rows)


def row_weights(
    model: ModelSettings, params: Params, torque: jax.Array, mask: jax.Array, basis: jax.Array
) -> jax.Array:
    """Inverse variances, up to one common factor, that are zero outside `mask`.

    `torque` (N m) and `mask` are (segments, rows). `basis` (segments, rows, columns) holds each
    segment's `own_basis`, with columns of zeros to spare.
    """
    torque = jnp.where(mask, torque, 0.0)
    if model.features == "residual":
        features, scale = jax.vmap(_residual_features)(torque, mask, basis)
    else:
        features = jax.vmap(functools.partial(_torque_features, model))(torque, mask)
        scale = jnp.ones(len(torque))
    activation = jnp.asarray(_network(model).apply(params, features, mask))[..., 0]
    weights = jax.nn.softplus(activation).astype(jnp.float64) + WEIGHT_FLOOR
    return jnp.where(_network(model).trusted(mask), weights / scale[:, None] ** 2, 0.0)


def _network(model: ModelSettings) -> "DilatedResNet":
    """Flax is slow to import, and is not needed while the compiled network comes from the cache."""
    from magwls.networks.resnet import DilatedResNet

    return DilatedResNet(model.channels, causal=model.causal, padded=model.padded)


def _torque_features(model: ModelSettings, torque: jax.Array, mask: jax.Array) -> jax.Array:
    """The torque in a unit of about its size: in N m, the network could not tell it from zero."""
    if model.torque_unit is not None:
        offset = _mean(torque, mask) if model.drift_degree >= 0 else 0.0
        return ((torque - offset) / model.torque_unit)[:, None]
    power = _mean(torque**2, mask)
    return (torque / jnp.sqrt(jnp.where(power > 0, power, 1.0)))[:, None]


def _residual_features(
    torque: jax.Array, mask: jax.Array, basis: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """asinh of the residual and of its steps, over the steps' typical size; and that size."""
    rounding = 1e-13 * jnp.abs(torque).max() + 1e-40

    def refit(index: int, residual: jax.Array) -> jax.Array:
        """A plain fit first; later ones keep a glitch from leaking into the harmonics."""
        ratio = residual / _typical_size(residual, mask, rounding)
        weights = mask / (STUDENT_FREEDOM + jnp.where(index > 0, ratio**2, 0.0))
        weighted = basis.T * weights
        amounts, _ = solve_normal(weighted @ basis, weighted @ residual[:, None], ridge=PAPER_RIDGE)
        return residual - basis @ amounts[:, 0]

    residual = jax.lax.fori_loop(0, ROBUST_ROUNDS + 1, refit, torque)
    paired = mask & jnp.pad(mask[:-1], (1, 0))
    steps = jnp.where(paired, jnp.diff(residual, prepend=0.0), 0.0)
    scale = _typical_size(steps, paired, rounding)
    # Noise and its negative are made to look alike, so that the weights add no bias.
    sign = jnp.where(_mean((residual / scale) ** 3, mask) < 0, -1.0, 1.0)
    features = jnp.column_stack([residual, steps]) * (sign / scale)
    return jnp.arcsinh(features.astype(jnp.float32)), scale


def _typical_size(values: jax.Array, mask: jax.Array, least: jax.Array) -> jax.Array:
    """The scale of a Student's t fit, by a few steps from the mean root: no sorting is needed."""
    squares = values**2 + least**2
    variance = _mean(jnp.sqrt(jnp.sqrt(squares)), mask) ** 4 + least**2
    for _ in range(3):
        shares = (STUDENT_FREEDOM + 1) * squares / (STUDENT_FREEDOM * variance + squares)
        variance = variance * _mean(shares, mask) + least**2
    return jnp.sqrt(variance)


def _mean(values: jax.Array, mask: jax.Array) -> jax.Array:
    return jnp.where(mask, values, 0.0).sum() / jnp.maximum(mask.sum(), 1)
