"""The paper's noise evaluator: a dilated residual network with squeeze-excitation, in float32."""

import flax.linen as nn
import jax
import jax.numpy as jnp

DILATIONS = (1, 2, 4, 8, 16, 32)
TAPS = 3
SQUEEZE_RATIO = 4


class ResidualBlock(nn.Module):
    """A dilated convolution and ReLU, gated by its own mean over the rows, added to the input."""

    dilation: int
    causal: bool

    @nn.compact
    def __call__(self, state: jax.Array, mask: jax.Array) -> jax.Array:
        """`state` (batch, rows, channels) is zero wherever `mask` (batch, rows, 1) is."""
        _, rows, channels = state.shape
        shape = (TAPS, channels, channels)
        kernel = self.param("kernel", nn.initializers.he_normal(), shape, jnp.float32)
        bias = self.param("bias", nn.initializers.zeros, (channels,), jnp.float32)

        # Shifted matrix products, because XLA's own convolution is slow inside a scan on a CPU.
        before = self.dilation * (2 if self.causal else 1)
        padded = jnp.pad(state, ((0, 0), (before, 2 * self.dilation - before), (0, 0)))
        taps = (padded[:, k * self.dilation :][:, :rows] @ kernel[k] for k in range(TAPS))
        active = nn.relu(sum(taps, bias)) * mask

        pooled = active.sum(axis=1) / jnp.maximum(mask.sum(axis=1), 1)
        squeezed = nn.relu(nn.Dense(max(1, channels // SQUEEZE_RATIO), name="squeeze")(pooled))
        gate = nn.sigmoid(nn.Dense(channels, name="excite")(squeezed))
        return state + active * gate[:, None]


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
