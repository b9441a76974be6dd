import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from magwls.networks.resnet import DILATIONS, DilatedResNet, draw_params

# These run once each, so that optimising them would cost more than it saves.
jit = functools.partial(jax.jit, compiler_options={"xla_backend_optimization_level": 0})


def lively_params(network, inputs=2, seed=0):
    """Random parameters with no zero head or bias to hide a fault behind."""
    rng = np.random.default_rng(seed)
    return jax.tree.map(
        lambda leaf: (leaf + 0.1 * rng.standard_normal(leaf.shape)).astype(np.float32),
        draw_params(network, inputs, seed),
    )


def textbook_network(params, features, causal):
    """The published network in XLA's own convolution, with no mask and no custom derivative."""

    def dense(layer, values):
        return values @ layer["kernel"] + layer["bias"]

    layers = params["params"]
    state = dense(layers["stem"], features)
    for index, dilation in enumerate(DILATIONS):
        block = layers[f"block_{index}"]
        convolved = jax.lax.conv_general_dilated(
            state,
            block["kernel"],
            window_strides=(1,),
            padding=[(2 * dilation, 0) if causal else (dilation, dilation)],
            rhs_dilation=(dilation,),
            dimension_numbers=("NWC", "WIO", "NWC"),
        )
        active = jax.nn.relu(convolved + block["bias"])
        squeezed = jax.nn.relu(dense(block["squeeze"], active.mean(axis=1, keepdims=True)))
        state = state + active * jax.nn.sigmoid(dense(block["excite"], squeezed))
    return dense(layers["head"], state)


def test_values_and_gradients_equal_a_textbook_network():
    network = DilatedResNet(8, outputs=2, causal=True)
    params = lively_params(network)
    # Fewer rows than the longest delay, so that a tap falls off the end altogether.
    features = np.random.default_rng(1).standard_normal((2, 50, 2)).astype(np.float32)

    def outcome(forward):
        return jit(jax.value_and_grad(lambda p: jnp.sum(jnp.sin(forward(p)))))(params)

    ours = outcome(lambda p: network.apply(p, features, np.ones((2, 50))))
    theirs = outcome(lambda p: textbook_network(p, features, causal=True))
    for found, expected in zip(jax.tree.leaves(ours), jax.tree.leaves(theirs), strict=True):
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-4 * np.abs(expected).max())


@pytest.mark.parametrize(("causal", "first", "last"), [(True, 150, 276), (False, 87, 213)])
def test_one_row_reaches_127_rows_when_the_gates_are_held(causal, first, last):
    network = DilatedResNet(8, causal=causal)
    params = jax.tree.map(np.abs, lively_params(network, inputs=1))
    for index in range(len(DILATIONS)):
        params["params"][f"block_{index}"]["excite"]["kernel"][:] = 0
    features = np.zeros((2, 300, 1), np.float32)
    features[1, 150] = 1e3
    quiet, struck = np.asarray(jit(network.apply)(params, features, np.ones((2, 300))))[..., 0]
    changed = np.flatnonzero(np.abs(struck - quiet) > 1e-5 * np.abs(quiet))
    np.testing.assert_array_equal(changed, np.arange(first, last + 1))


def test_valid_rows_do_not_depend_on_the_padding():
    network = DilatedResNet(8)
    params = lively_params(network)
    rows = np.random.default_rng(2).standard_normal((1, 40, 2)).astype(np.float32)
    padded = np.pad(rows, ((0, 0), (7, 81), (0, 0)), constant_values=np.nan)
    found = jit(network.apply)(params, padded, np.isfinite(padded[..., 0]))[:, 7:47]
    expected = jit(textbook_network, static_argnums=2)(params, rows, False)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-5 * np.abs(expected).max())
