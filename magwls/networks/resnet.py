"""The paper's noise evaluator: a dilated residual network with squeeze-excitation, in float32."""

import functools
from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np

DILATIONS = (1, 2, 4, 8, 16, 32)
TAPS = 3
RECEPTIVE_FIELD = 1 + (TAPS - 1) * sum(DILATIONS)
SQUEEZE_RATIO = 4
SHUT_GATE = -14.0  # a gate's bias that lets a millionth through


def _late(series: jax.Array, delay: int) -> jax.Array:
    """Rows t - `delay` of `series` (batch, rows, channels), with zeros from beyond its ends."""
    rows = series.shape[1]
    before, after = min(max(delay, 0), rows), min(max(-delay, 0), rows)
    return jnp.pad(series[:, after : rows - before], ((0, 0), (before, after), (0, 0)))


def _convolved(series: jax.Array, kernel: jax.Array, delays: tuple[int, ...]) -> jax.Array:
    """The sum over taps k of `series`, `delays[k]` late, @ `kernel[k]`. Delays fall evenly.

    XLA convolves twice as fast in two dimensions as in one.
    """
    return jax.lax.conv_general_dilated(
        series[:, None],
        kernel[None],
        window_strides=(1, 1),
        padding=[(0, 0), (delays[0], -delays[-1])],
        rhs_dilation=(1, delays[0] - delays[1]),
        dimension_numbers=("NHWC", "HWIO", "NHWC"),
    )[:, 0]


def _summed_products(first: jax.Array, second: jax.Array) -> jax.Array:
    """Of each channel of `first` with each of `second`, over the batch and the rows."""
    return first.reshape(-1, first.shape[-1]).T @ second.reshape(-1, second.shape[-1])


@functools.partial(jax.custom_vjp, nondiff_argnums=(4,))
def _rectified_convolution(
    series: jax.Array, kernel: jax.Array, bias: jax.Array, mask: jax.Array, delays: tuple[int, ...]
) -> jax.Array:
    convolved = _convolved(series, kernel, delays) + bias
    return jnp.where(convolved < 0, 0, convolved) * mask


def _convolution_forward(
    series: jax.Array, kernel: jax.Array, bias: jax.Array, mask: jax.Array, delays: tuple[int, ...]
) -> tuple[jax.Array, tuple[jax.Array, ...]]:
    active = _rectified_convolution(series, kernel, bias, mask, delays)
    return active, (series, kernel, active)


def _convolution_backward(
    delays: tuple[int, ...], saved: tuple[jax.Array, ...], cotangent: jax.Array
) -> tuple[jax.Array, jax.Array, jax.Array, None]:
    """Autodiff finds the kernel's gradient by a convolution too, which is 70 times as slow."""
    series, kernel, active = saved
    cotangent = jnp.where(active > 0, cotangent, 0)
    by_series = _convolved(cotangent, kernel[::-1].mT, tuple(-delay for delay in delays[::-1]))
    taps, inputs, channels = kernel.shape
    if inputs < channels:  # the narrower side is the cheaper one to lay side by side
        late = jnp.concatenate([_late(series, delay) for delay in delays], axis=-1)
        by_kernel = _summed_products(late, cotangent).reshape(kernel.shape)
    else:
        early = jnp.concatenate([_late(cotangent, -delay) for delay in delays], axis=-1)
        by_kernel = jnp.stack(jnp.hsplit(_summed_products(series, early), taps))
    return by_series, by_kernel, cotangent.sum(axis=(0, 1)), None


_rectified_convolution.defvjp(_convolution_forward, _convolution_backward)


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
    def __call__(
        self,
        state: jax.Array,
        mask: jax.Array,
        pooled_rows: jax.Array,
        factors: tuple[jax.Array, jax.Array] | None = None,
    ) -> jax.Array:
        """`state` (batch, rows, channels) is zero wherever `mask` (batch, rows, 1) is.

        The gate takes the mean over `pooled_rows` (batch, rows), which are 1 or 0.
        If `state` is the product of two `factors`, the narrow first one is convolved in its place.
        """
        channels = state.shape[-1]
        shape = (TAPS, channels, channels)
        kernel = self.param("kernel", nn.initializers.he_normal(), shape, jnp.float32)
        bias = self.param("bias", nn.initializers.zeros, (channels,), jnp.float32)

        lag = self.dilation if self.causal else 0
        delays = (lag + self.dilation, lag, lag - self.dilation)
        series, kernel = (factors[0], factors[1] @ kernel) if factors else (state, kernel)
        active = _rectified_convolution(series, kernel, bias, mask, delays)

        pooled = jnp.einsum("br,brc->bc", pooled_rows, active)
        pooled /= jnp.maximum(pooled_rows.sum(axis=1, keepdims=True), 1)
        squeezed = nn.relu(nn.Dense(max(1, channels // SQUEEZE_RATIO), name="squeeze")(pooled))
        gate = nn.sigmoid(nn.Dense(channels, name="excite")(squeezed))
        return state + _gated(active, gate)


class Stem(nn.Module):
    """A 1 × 1 convolution as one matrix, whose last row is the bias."""

    channels: int

    @nn.compact
    def __call__(self, inputs: int) -> jax.Array:
        shape = (inputs, self.channels)
        kernel = self.param("kernel", nn.initializers.lecun_normal(), shape, jnp.float32)
        bias = self.param("bias", nn.initializers.zeros, (self.channels,), jnp.float32)
        return jnp.vstack([kernel, bias])


class DilatedResNet(nn.Module):
    """Each output sees 127 rows, and the whole stream through the gates. It starts at zero."""

    channels: int
    outputs: int = 1
    causal: bool = False
    padded: bool = True

    @nn.nowrap
    def trusted(self, mask: jax.Array) -> jax.Array:
        """The rows of `mask` (batch, rows) whose outputs count, and that the gates average over.

        Unless the network is `padded`, those are the rows that see only rows of `mask`.
        """
        valid = mask.astype(bool)
        for dilation in () if self.padded else DILATIONS:
            before = 2 * dilation if self.causal else dilation
            wide, rows = jnp.pad(valid, ((0, 0), (before, 2 * dilation - before))), mask.shape[1]
            valid = wide[:, :rows] & wide[:, dilation:-dilation] & wide[:, -rows:]
        return valid

    @nn.compact
    def __call__(self, features: jax.Array, mask: jax.Array) -> jax.Array:
        """From (batch, rows, inputs) and (batch, rows) to pre-activations (batch, rows, outputs).

        Rows outside `mask` have no effect on the others, whatever they hold.
        """
        pooled_rows = self.trusted(mask).astype(jnp.float32)
        valid = mask.astype(bool)[..., None]
        inputs = jnp.concatenate([jnp.where(valid, features, 0), valid], -1).astype(jnp.float32)
        stem = Stem(self.channels, name="stem")(features.shape[-1])
        state, mask = inputs @ stem, inputs[..., -1:]
        for index, dilation in enumerate(DILATIONS):
            block = ResidualBlock(dilation, self.causal, name=f"block_{index}")
            state = block(state, mask, pooled_rows, None if index else (inputs, stem))
        head = nn.Dense(self.outputs, kernel_init=nn.initializers.zeros, name="head")
        return head(state)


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


def as_differences(params: dict[str, Any], gain: float, finest_rows: float) -> dict[str, Any]:
    """`params` from `draw_params`, remade so that every block starts as a linear high-pass filter.

    Each kernel's taps sum to zero, so a slow signal hardly reaches it, and `gain` multiplies it.
    Channels come in pairs of opposite sign, the "looks linear" start of Balduzzi et al. (2017):
    a pair's difference passes the ReLU unchanged, and its sum holds the size of what was passed.
    A block whose dilation is below `finest_rows` would only amplify rounding: its gate starts shut.
    """
    layers = jax.tree.map(np.copy, params)["params"]
    stem = np.hsplit(layers["stem"]["kernel"], 2)[0]
    layers["stem"]["kernel"] = np.hstack([stem, -stem]) / np.float32(2 * np.sqrt(np.mean(stem**2)))
    pairs = stem.shape[1]
    for index, dilation in enumerate(DILATIONS):
        block = layers[f"block_{index}"]
        taps = block["kernel"][:, :pairs, :pairs]
        taps = np.float32(gain) * (taps - taps.mean(axis=0))
        block["kernel"] = np.block([[taps, -taps], [-taps, taps]])
        block["excite"]["kernel"][:] = 0  # so that both of a pair have the same gate
        block["excite"]["bias"][:] = SHUT_GATE if dilation < finest_rows else 0
    return {"params": layers}
