"""Every method gives what release 95aec39 gave, on the model that the release had."""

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
    found, expected = magwls.estimate(campaigns[name], method).estimates, RELEASED[name][method]
    assert list(found) == list(expected)
    for parameter, (value, sigma, systematic) in expected.items():
        assert abs(found[parameter].value - value) < 0.01 * sigma
        assert found[parameter].sigma == pytest.approx(sigma, rel=0.01, abs=0)
        assert found[parameter].sigma_systematic == pytest.approx(systematic, rel=0.01, abs=0)
