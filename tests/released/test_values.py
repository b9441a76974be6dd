"""Every method gives what release 95aec39 gave, on the model and the weights that it had."""

import json

import pytest

import magwls
from tests.released.campaigns import FIXTURES, METHODS, released_campaigns

RELEASED = json.loads((FIXTURES / "values.json").read_text())
# These error bars were mended after that release: those of robust_gls were too small, and the
# network's follow the noise fit. The factors are add1c71's sigmas over 95aec39's, in their order.
MENDED = {
    ("paper", "robust_gls"): (1.0366, 1.1123, 1.0429, 1.0994),
    ("paper", "ai_gls"): (0.9877, 0.9793, 0.9793, 0.9792),
    ("one run", "ai_gls"): (0.9492, 0.9492),
    ("awkward", "robust_gls"): (1.0926, 1.0370, 1.0070, 1.2531, 1.0512),
    ("awkward", "ai_gls"): (0.9829, 0.9829, 0.9829, 0.9949, 0.9932),
}


@pytest.fixture(scope="module")
def campaigns():
    return released_campaigns()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", RELEASED)
def test_values_and_uncertainties_are_the_released_ones(campaigns, name, method):
    weights = FIXTURES / "shipped_ai_gls.npz" if method == "ai_gls" else None
    result, expected = magwls.estimate(campaigns[name], method, weights), RELEASED[name][method]
    found = result.estimates
    factors = MENDED.get((name, method), [1.0] * len(expected))
    assert list(found) == list(expected)
    for parameter, factor in zip(expected, factors, strict=True):
        value, sigma, systematic = expected[parameter]
        assert abs(found[parameter].value - value) < 0.01 * sigma
        assert found[parameter].sigma == pytest.approx(factor * sigma, rel=0.01, abs=0)
        assert found[parameter].sigma_systematic == pytest.approx(systematic, rel=0.01, abs=0)
