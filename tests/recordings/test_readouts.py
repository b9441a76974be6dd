"""Bad readings are masked and counted, and true ones that resemble them are not."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from magwls.notices import code_of
from magwls.recordings.readouts import screen

TIME = np.arange(3000.0)
SINE = np.sin(2 * np.pi * TIME / 196.3 + 1)
NOISE = np.random.default_rng(0).standard_normal(len(TIME))
SQUARE = np.sign(SINE)


@pytest.mark.parametrize("is_signal", [True, False])
@pytest.mark.parametrize("code", [9.9e37, -9.91e37, -9999, 99999.9, np.float32(-999.9), -32768])
def test_codes(code, is_signal):
    bad = np.isin(TIME, [0, 130, 131, 2999])
    found = screen(np.where(bad, code, SINE + 0.01 * NOISE), is_signal=is_signal)
    assert_array_equal(np.isnan(found.values), bad)
    assert "x: 4 readings" in found.warnings("x")[0]


@pytest.mark.parametrize("is_signal", [True, False])
def test_clipping(is_signal):
    values = SINE + 1e-3 * NOISE
    found = screen(np.clip(values, -0.95, 0.9), is_signal=is_signal)
    assert_array_equal(np.isnan(found.values), (values < -0.95) | (values > 0.9))


@pytest.mark.parametrize("is_signal", [True, False])
@pytest.mark.parametrize("rail", [0.9, 1.0, 1.5, 40])
@pytest.mark.parametrize("rail_noise", [0, 1e-4, 3e-3])
def test_a_strong_signal_that_jumps_to_its_far_rail(rail, rail_noise, is_signal):
    outside = np.quantile(SINE, 0.2) > SINE
    values = np.where(outside, rail + rail_noise * NOISE, SINE + 1e-4 * NOISE)
    assert_array_equal(np.isnan(screen(values, is_signal=is_signal).values), outside)


def test_readings_on_their_way_to_the_rail_go_with_it():
    outside = SINE < -0.8
    values = np.convolve(np.where(outside, 2, SINE), np.ones(3) / 3, "same") + 1e-4 * NOISE
    wrong = np.abs(values - SINE) > 0.01
    assert np.isnan(screen(values).values[1:-1][wrong[1:-1]]).all()


@pytest.mark.parametrize("centre", [0, 0.999, -0.9])
@pytest.mark.parametrize(("period", "turn"), [(360, 360), (2**16, None)])
def test_wrapping(period, turn, centre):
    true = np.round(period * (SINE + centre + 1e-3 * NOISE) / 50, 5 if turn else 0)
    for found in (screen(true % period, turn=turn), screen(true % period, wrap=period)):
        assert np.ptp(found.values - true) < 1e-9


TRUE_CHANNELS = {
    "noise": NOISE,
    "coarse sine": np.round(12 * SINE),
    "exact sine": np.round(np.sin(2 * np.pi * TIME / 200), 6),
    "counts through the codes": np.round(12_000 * SINE),
    "square": SQUARE,
    "noisy square": SQUARE + 0.01 * NOISE,
    "square on a drift": SQUARE + TIME / 1e4 + 1e-3 * NOISE,
    "step": SINE + 10 * (TIME > 1000),
    "sawtooth": TIME % 200,
    "constant": np.ones(len(TIME)),
    "switch": 65535.0 * (SINE > 0),
}
TRUE_SET_POINTS = {
    "half wave": np.maximum(SINE, 0),
    "off at first": np.where(TIME < 500, 0, SINE),
    "trapezoid": np.clip(np.abs(TIME % 200 - 100), 15, 85),
    "settling": np.round(1 - np.exp(-TIME / 200), 4),
    "staircase": np.round(np.sin(TIME // 30 / 7), 3),
    "ramps with pauses": np.cumsum(TIME % 300 < 200) / 100,
    "sawtooth of counts": TIME % 256,
    "switch of counts": np.clip(np.round(4095 * (SINE > 0) + 2 * NOISE), 0, 4095),
    "pulses": (TIME % 400 < 3) + 1e-3 * NOISE,
    "rounded square": np.round(lfilter([0.2], [1, -0.8], SQUARE), 3),
    "noisy when off": SINE * (TIME % 1000 < 6 + 3 * 196.3) + 1e-4 * NOISE,
    "heater": (SINE > -0.8) * (1 + 0.1 * np.sin(TIME / 50)),
}


@pytest.mark.parametrize("name", TRUE_CHANNELS | TRUE_SET_POINTS)
def test_true_readings_are_left_alone(name):
    values = (TRUE_CHANNELS | TRUE_SET_POINTS)[name]
    for is_signal in {False, name in TRUE_CHANNELS}:
        assert_array_equal(screen(values, is_signal=is_signal).values, values)


@pytest.mark.parametrize("name", TRUE_CHANNELS | TRUE_SET_POINTS)
def test_true_currents_are_left_alone(name):
    values = (TRUE_CHANNELS | TRUE_SET_POINTS)[name]
    assert_array_equal(screen(values, is_signal=False, is_current=True).values, values)


@pytest.mark.parametrize("count", [2, 5])
def test_a_readout_that_jumps_at_turning_points_has_not_left_its_range(count):
    time = np.arange(100_000)
    values = np.cos(2 * np.pi * time / 2000) + np.random.default_rng(count).normal(0, 1e-3, 100_000)
    for turn in range(count):
        values[2000 * (3 + 7 * turn) + np.arange(-5, 12)] += 0.1
    assert screen(values).masks == {}


def test_ratio_of_two_channels(load):
    total = np.where(TIME % 1000 == 7, 1e-3, 2 + np.cos(TIME / 300))
    total[50] = 9.9e37
    rows = "".join(f"{t},{d},{s}\n" for t, d, s in zip(TIME, SINE * total, total, strict=True))
    signal = {"column": "Diff", "divide_by": "Sum", "calibration": 1e-3, "quantity": "angle"}
    run, (warning,) = load("t,Diff,Sum\n" + rows, signal=signal)
    expected = np.where((total < 0.1) | (total > 9), np.nan, 1e-3 * SINE)
    assert_allclose(run.signal, expected, rtol=0, atol=1e-15)
    assert (code_of(warning), ": 4 readings" in warning) == ("readings_masked", True)


def test_stated_range_and_no_screening(load):
    content = "t,angle\n0,1\n1,-9999\n2,2\n3,5\n"
    assert load(content, signal={"unit": "rad", "screen": False})[0].signal[1] == -9999
    run, _ = load(signal={"unit": "rad", "range": [0, 5]})
    assert_array_equal(run.signal, [1, np.nan, 2, np.nan])
