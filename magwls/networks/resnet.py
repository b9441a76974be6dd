"""The paper's noise evaluator: a dilated residual network with squeeze-excitation, in float32."""

import functools
from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np

DILATIONS = (1, 2, 4, 8, 16, 32)
TAPS = 3
SQUEEZE_RATIO = 4


def _delayed(series: jax.Array, delay: int) -> jax.Array:
    """Row t holds row t - `delay` of `series` (batch, rows, channels), or zero if there is none."""
    delay = max(-series.shape[1], min(delay, series.shape[1]))
    return jax.lax.pad(
        series, jnp.zeros((), series.dtype), ((0, 0, 0), (delay, -delay, 0), (0, 0, 0))
    )


@functools.partial(jax.custom_vjp, nondiff_argnums=(2,))
def convolve(series: jax.Array, kernel: jax.Array, delays: tuple[int, ...]) -> jax.Array:
    """The sum over taps k of `series` (batch, rows, channels), `delays[k]` late, @ `kernel[k]`.

    These are matrix products because XLA's own convolution is slow inside a scan on a CPU.
    """
    taps = (_delayed(series @ tap, delay) for tap, delay in zip(kernel, delays, strict=True))
    return functools.reduce(jnp.add, taps)


def _convolve_forward(
    series: jax.Array, kernel: jax.Array, delays: tuple[int, ...]
) -> tuple[jax.Array, tuple[jax.Array, jax.Array]]:
    return convolve(series, kernel, delays), (series, kernel)


def _convolve_backward(
    delays: tuple[int, ...], saved: tuple[jax.Array, jax.Array], cotangent: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """What autodiff gives, but with one explicit transpose for all taps.

    Without the barriers XLA folds it into products that run at half the speed, and recomputes the
    cotangent for each tap.
    """
    series, kernel = saved
    channels = series.shape[-1]
    cotangent = jax.lax.optimization_barrier(cotangent)
    transposed = jax.lax.optimization_barrier(series.reshape(-1, channels).T)
    early = [_delayed(cotangent, -delay).reshape(-1, channels) for delay in delays]
    by_series = functools.reduce(jnp.add, (g @ tap.T for g, tap in zip(early, kernel, strict=True)))
    return by_series.reshape(series.shape), jnp.stack([transposed @ g for g in early])


convolve.defvjp(_convolve_forward, _convolve_backward)


@jax.custom_vjp
def _gated(series: jax.Array, gate: jax.Array) -> jax.Array:
    return series * gate[:, None]


def _gated_backward(
    saved: tuple[jax.Array, jax.Array], cotangent: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """Autodiff would sum a product, which XLA does 15 times slower when an axis has length one."""
    series, gate = saved
    return cotangent * gate[:, None], jnp.einsum("brc,brc->bc", cotangent, series)


_gated.defvjp(lambda series, gate: (_gated(series, gate), (series, gate)), _gated_backward)


class ResidualBlock(nn.Module):
    """A dilated convolution and ReLU, gated by its own mean over the rows, added to the input."""

    dilation: int
    causal: bool

    @nn.compact
    def __call__(self, state: jax.Array, mask: jax.Array) -> jax.Array:
        """`state` (batch, rows, channels) is zero wherever `mask` (batch, rows, 1) is."""
        channels = state.shape[-1]
        shape = (TAPS, channels, channels)
        kernel = self.param("kernel", nn.initializers.he_normal(), shape, jnp.float32)
        bias = self.param("bias", nn.initializers.zeros, (channels,), jnp.float32)

        lag = self.dilation if self.causal else 0
        delays = (lag + self.dilation, lag, lag - self.dilation)
        active = nn.relu(convolve(state, kernel, delays) + bias) * mask

        pooled = active.sum(axis=1) / jnp.maximum(mask.sum(axis=1), 1)
        squeezed = nn.relu(nn.Dense(max(1, channels // SQUEEZE_RATIO), name="squeeze")(pooled))
        gate = nn.sigmoid(nn.Dense(channels, name="excite")(squeezed))
        return state + _gated(active, gate)


class DilatedResNet(nn.Module):
    """Each output sees 127 rows, and the whole stream through the gates. It starts at zero."""

    channels: int
    outputs: int = 1
    causal: bool = False

    @nn.compact
    def __call__(self, features: jax.Array, mask: jax.Array) -> jax.Array:
        """From (batch, rows, inputs) and (batch, rows) to pre-activations (batch, rows, outputs).

        Rows outside `mask` have no effect on the others, whatever they hold.
        """
        valid = mask.astype(bool)[..., None]
        mask = valid.astype(jnp.float32)
        features = jnp.where(valid, features, 0).astype(jnp.float32)
        state = nn.Dense(self.channels, name="stem")(features) * mask
        for index, dilation in enumerate(DILATIONS):
            state = ResidualBlock(dilation, self.causal, name=f"block_{index}")(state, mask)
        return nn.Dense(self.outputs, kernel_init=nn.initializers.zeros, name="head")(state)


def draw_params(network: DilatedResNet, inputs: int, seed: int) -> dict[str, Any]:
    """Parameters scaled like those of `network.init`, which takes seconds to compile."""
    rng = np.random.default_rng(seed)

    def draw(path: tuple[jax.tree_util.DictKey, ...], leaf: jax.ShapeDtypeStruct) -> np.ndarray:
        if path[-1].key == "bias" or path[-2].key == "head":
            return np.zeros(leaf.shape, np.float32)
        variance = (2 if leaf.ndim == 3 else 1) / np.prod(leaf.shape[:-1])
        return rng.normal(0, np.sqrt(variance), leaf.shape).astype(np.float32)

    shapes = jax.eval_shape(
        lambda: network.init(jax.random.key(0), jnp.zeros((1, 1, inputs)), jnp.ones((1, 1)))
    )
    return jax.tree.map_with_path(draw, shapes)
