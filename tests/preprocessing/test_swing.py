import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import savgol_filter

from magwls import Pendulum
from magwls.preprocessing.row_filter import RowFilter
from magwls.preprocessing.swing import rate_of, without_jumps

TIME = np.arange(5000) / 10
SMOOTH = 1e-3 * np.sin(2 * np.pi * 0.01 * TIME)
NOISY = SMOOTH + np.random.default_rng(0).normal(0, 2e-7, len(TIME))


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(50, 4900), st.integers(1, 6000), st.integers(1, 5), st.floats(1e-4, 1.0))
def test_a_jump_of_the_readout_is_not_motion(start, length, rise, size):
    jump = np.zeros(len(TIME))
    jump[start : start + length] = size
    jump = np.convolve(jump, np.ones(rise) / rise)[: len(TIME)]
    if length > 2 * rise or rise == 1:
        assert_allclose(without_jumps(NOISY + jump, 12), NOISY, rtol=0, atol=5e-6)


def test_a_kick_is_motion():
    kicked = NOISY + 5e-3 * np.sin(0.0116 * np.maximum(TIME - 200, 0))
    assert_allclose(without_jumps(kicked, 12), kicked, rtol=0, atol=5e-6)


@pytest.mark.parametrize("angle", [SMOOTH, SMOOTH[::100], 1e-4 * np.round(SMOOTH / 1e-4)])
def test_a_noiseless_a_sparse_and_a_coarse_record_are_left_alone(angle):
    assert_array_equal(without_jumps(angle, 2), angle)


def test_rates_hold_at_twenty_samples_a_period():
    time = 5.0 * np.arange(100)
    rate = rate_of(np.sin(2 * np.pi * 0.01 * time), 5.0) / (2 * np.pi * 0.01)
    assert_allclose(rate[3:-3], np.cos(2 * np.pi * 0.01 * time)[3:-3], rtol=0, atol=1e-5)


@pytest.mark.parametrize("quantity", ["angle", "torque"])
def test_the_taps_and_the_tones_are_those_of_the_template(quantity):
    row_filter = RowFilter(Pendulum(3e-4, 0.02, 3.0), quantity, 1.0, 7)
    series = np.random.default_rng(0).normal(size=300)
    found = np.correlate(series, row_filter.template_taps())[::7]
    assert_allclose(found, row_filter.template(series), 0, 1e-13)
    tone = row_filter.template(np.exp(2j * np.pi * 0.03 * np.arange(300)))
    assert_allclose(row_filter.tones([0.03], row_filter.row_times(300))[:, 0], tone, 0, 1e-13)


@pytest.mark.parametrize("shape", [(7,), (40, 2), (40, 2, 3)])
def test_the_rate_is_that_of_scipys_polynomial_filter(shape):
    series = np.random.default_rng(0).normal(size=shape)
    expected = savgol_filter(series, 7, 6, 1, 0.1, axis=0)
    np.testing.assert_allclose(rate_of(series, 0.1), expected, rtol=0, atol=1e-8)
