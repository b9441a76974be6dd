import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from magwls.networks.resnet import DILATIONS, DilatedResNet, as_differences, draw_params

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


@pytest.mark.parametrize("causal", [True, False])
def test_values_and_gradients_equal_a_textbook_network(causal):
    network = DilatedResNet(8, outputs=2, causal=causal)
    params = lively_params(network)
    # Fewer rows than the longest delay, so that a tap falls off the end altogether.
    features = np.random.default_rng(1).standard_normal((2, 50, 2)).astype(np.float32)

    def outcome(forward):
        return jit(jax.value_and_grad(lambda p: jnp.sum(jnp.sin(forward(p)))))(params)

    ours = outcome(lambda p: network.apply(p, features, np.ones((2, 50))))
    theirs = outcome(lambda p: textbook_network(p, features, causal))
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


@pytest.mark.parametrize(("causal", "before"), [(True, 126), (False, 63)])
def test_an_unpadded_network_trusts_the_rows_that_see_no_gap(causal, before):
    mask = np.arange(400) != 180
    wide = np.pad(mask, (before, 126 - before))
    expected = np.lib.stride_tricks.sliding_window_view(wide, 127).all(axis=1)
    found = jit(DilatedResNet(8, causal=causal, padded=False).trusted)(mask[None])
    np.testing.assert_array_equal(found[0], expected)


def test_a_start_from_differences_is_linear_and_passes_no_offset_beyond_the_stem():
    network = DilatedResNet(8, outputs=8, causal=True, padded=False)
    params = as_differences(draw_params(network, 1, seed=0), gain=2.0, finest_rows=0)
    params["params"]["head"]["kernel"] = np.eye(8, dtype=np.float32)
    one, other = np.random.default_rng(0).standard_normal((2, 200, 1))
    features = np.stack([one, other, one + other, np.ones_like(one)])
    state = np.asarray(jit(network.apply)(params, features, np.ones((4, 200))))[:, 126:]
    passed = state[..., :4] - state[..., 4:]
    assert np.std(passed[0]) > 2
    np.testing.assert_allclose(passed[2], passed[0] + passed[1], rtol=0, atol=1e-4)
    np.testing.assert_allclose(state[3] - params["params"]["stem"]["kernel"], 0, rtol=0, atol=1e-5)
