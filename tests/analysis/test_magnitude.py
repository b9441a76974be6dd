"""The interval of |m| and the decision rule, on Gaussian draws and against closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from magwls.analysis.conformity import decision
from magwls.analysis.magnitude import Magnitude

SIGMAS = np.array([8e-11, 3e-11, 1e-10])
COVARIANCE = np.outer(SIGMAS, SIGMAS) * (0.9 + 0.1 * np.eye(3))
DIRECTIONS = st.tuples(*[st.floats(-1, 1)] * 3).map(np.array).filter(lambda v: v @ v > 0.01)


def unit(vector):
    return vector / np.linalg.norm(vector)


@given(DIRECTIONS, st.floats(-7, -2))
def test_far_from_zero_it_is_the_law_of_propagation(direction, power):
    along, length = unit(direction), 10**power
    found, sigma = Magnitude.of(length * along, COVARIANCE), np.sqrt(along @ COVARIANCE @ along)
    assert (found.value, found.sigma) == pytest.approx((length, sigma), rel=1e-9, abs=0)
    reach = (np.array(found.interval()) - length) / sigma
    assert reach == pytest.approx(stats.norm.interval(0.95), rel=0.015)
    chance = found.probability_within(length + sigma)
    assert chance == pytest.approx(stats.norm.cdf(1), rel=0.01)


@pytest.mark.parametrize("length", [0.0, 1.0, 2.7, 2.9, 4.0])
def test_with_equal_errors_it_is_the_construction_from_the_noncentral_chi_square(length):
    def excess(true):
        below, above = stats.ncx2.cdf(
            np.maximum([true - abs(length - true), true + abs(length - true)], 0) ** 2, 3, true**2
        )
        return above - below - 0.95

    low = optimize.brentq(excess, 1e-6, length) if length**2 > stats.chi2.ppf(0.95, 3) else 0.0
    found = Magnitude.of(length * unit(np.ones(3)), np.eye(3))
    expected = (low, optimize.brentq(excess, length + 0.1, 10))
    assert found.interval() == pytest.approx(expected, abs=0.04)
    assert found.probability_within(2.5) == pytest.approx(
        stats.ncx2.cdf(2.5**2, 3, length**2), rel=0.01
    )


@given(DIRECTIONS)
def test_it_holds_zero_where_the_chi_square_allows_it(direction):
    edge = unit(direction) * np.sqrt(stats.chi2.ppf(0.95, 3))
    edge = np.linalg.cholesky(COVARIANCE) @ edge
    lows = [Magnitude.of(factor * edge, COVARIANCE).interval()[0] for factor in (0.97, 1.03)]
    assert lows[0] == 0 < lows[1]


def test_the_interval_covers_a_moment_of_two_sigma_in_any_direction():
    rng, held = np.random.default_rng(0), []
    for error in rng.multivariate_normal(np.zeros(3), COVARIANCE, 500):
        along = unit(rng.standard_normal(3))
        length = 2 * np.sqrt(along @ COVARIANCE @ along)
        found = Magnitude.of(length * along + error, COVARIANCE)
        held.append(found.excess(length) <= 0)
        if not held[-1] or len(held) <= 25:  # the ends take twenty times as long to find
            low, high = found.interval()
            assert held[-1] == (low <= length <= high)
    assert 0.93 <= np.mean(held) <= 0.97


@given(DIRECTIONS, st.floats(0, 1e-9))
def test_a_pass_needs_the_whole_ellipsoid_of_two_sigma_within_the_limit(direction, length):
    measured = length * unit(direction)
    rays = np.random.default_rng(0).standard_normal((3, 20_000))
    surface = 2 * np.linalg.cholesky(COVARIANCE) @ (rays / np.linalg.norm(rays, axis=0))
    farthest = np.linalg.norm(measured[:, None] + surface, axis=0).max()
    found = Magnitude.of(measured, COVARIANCE)
    assert decision(found, 0.999 * farthest)["status"] == "conditional pass"
    assert decision(found, 1.3 * farthest)["status"] == "pass"


@pytest.mark.parametrize(
    ("chi", "status"),
    [
        (0.0, "pass"),
        (-2.79, "pass"),
        (2.81, "conditional pass"),
        (-3.0, "conditional pass"),
        (-3.19, "conditional fail"),
        (3.21, "fail"),
    ],
)
def test_the_four_outcomes_of_a_susceptibility_of_either_sign(chi, status):
    found = decision(Magnitude.of(np.array([chi * 1e-6]), np.array([[1e-14]])), 3e-6)
    assert found["status"] == status
    assert found["guard_band"] == pytest.approx(2e-7, rel=1e-3, abs=0)
    expected = np.diff(stats.norm.cdf([-3, 3], chi, 0.1))[0]
    assert found["probability"] == pytest.approx(expected, rel=1e-9)
