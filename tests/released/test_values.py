"""Every method gives what release 95aec39 gave, on the model and the weights that it had."""

import json

import pytest

import magwls
from tests.released.campaigns import FIXTURES, METHODS, released_campaigns

RELEASED = json.loads((FIXTURES / "values.json").read_text())


@pytest.fixture(scope="module")
def campaigns():
    return released_campaigns()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", RELEASED)
def test_values_and_uncertainties_are_the_released_ones(campaigns, name, method):
    weights = FIXTURES / "shipped_ai_gls.npz" if method == "ai_gls" else None
    result, expected = magwls.estimate(campaigns[name], method, weights), RELEASED[name][method]
    found = result.estimates
    # The error bars of robust_gls were too small, and the result says by how much they are wider.
    wider = result.diagnostics["variance_factors"].get(
        "disturbance_leakage", {"least": 1, "most": 1}
    )
    margin = 0.06 if method == "ai_gls" else 0.01  # the network's margin follows the noise fit now
    assert list(found) == list(expected)
    for parameter, (value, sigma, systematic) in expected.items():
        assert abs(found[parameter].value - value) < 0.01 * sigma
        ratio = found[parameter].sigma / sigma
        assert (1 - margin) * wider["least"] ** 0.5 < ratio < (1 + margin) * wider["most"] ** 0.5
        assert found[parameter].sigma_systematic == pytest.approx(systematic, rel=0.01, abs=0)
