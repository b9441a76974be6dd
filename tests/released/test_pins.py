"""Today's analyses and forecasts give the numbers of release add1c71, within fixed bounds.

Every bound is in terms of the stored numbers. A result may gain entries and warnings.
"""

import json
import math

import pytest

from tests.released.pins import ANALYSES, FIXTURES, FORECASTS, analysed, findings, forecast

VALUE_BOUND = 0.05  # of the pinned standard uncertainty
SIGMA_BOUND = 0.02  # of the pinned standard uncertainty itself


def pinned(name):
    return json.loads((FIXTURES / f"{name}.json").read_text(encoding="utf-8"))


def same_size(expected):
    return pytest.approx(expected, rel=SIGMA_BOUND, abs=0)


def same_value(expected, sigma):
    return pytest.approx(expected, rel=0, abs=VALUE_BOUND * sigma)


def assert_same_budget(found, expected):
    """The pins hold each share that exceeds a fifth of the total uncertainty."""
    for source, shares in expected.items():
        assert {name: found[source][name] for name in shares} == same_size(shares), source


@pytest.mark.parametrize(("case", "method"), ANALYSES)
def test_an_analysis_gives_the_pinned_result(case, method):
    found, expected = findings(analysed(case, method)), pinned("analyses")[f"{case}, {method}"]

    assert list(found["estimates"]) == list(expected["estimates"])
    for name, (value, sigma, systematic) in expected["estimates"].items():
        wanted = [same_value(value, sigma), same_size(sigma), same_size(systematic)]
        assert found["estimates"][name] == wanted, name
    for name, (value, sigma) in expected["apparatus"].items():
        assert found["apparatus"][name] == [same_value(value, sigma), same_size(sigma)], name
    assert_same_budget(found["budget"], expected["budget"])

    for key in ("undetermined", "verdict", "statistical_only", "requirements", "witnesses"):
        assert found[key] == expected[key], key
    assert set(expected["warnings"]) <= set(found["warnings"])
    if correction := expected["correction"]:
        value, sigma = correction["value"], correction["sigma"]
        wanted = correction | {"value": same_value(value, sigma), "sigma": same_size(sigma)}
        assert {key: found["correction"][key] for key in wanted} == wanted
    else:
        assert found["correction"] is None


@pytest.mark.parametrize("name", FORECASTS)
def test_a_forecast_gives_the_pinned_uncertainties(name):
    plans = forecast(name)["plans"]
    for runs in ("paper", "given"):
        found, expected = plans[runs], pinned("forecasts")[f"{name}, {runs}"]
        for key in ("sigma", "sigma_total"):
            assert found[key] == same_size(expected[key]), (runs, key)
        assert_same_budget(found["budget"], expected["budget"])
        # A time goes as a variance. It is missing where no time would do.
        assert (found["time_needed_s"] or math.inf) == pytest.approx(
            expected["time_needed_s"] or math.inf, rel=2 * SIGMA_BOUND, abs=0
        )
