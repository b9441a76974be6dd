import re

import numpy as np
import pytest

from magwls import FreeRun, MagwlsError, Pendulum
from magwls.analysis.ringdown import fit_ringdown
from magwls.physics.pendulum import torque_to_angle


def decay(quality, periods, noise=0.01, rate_hz=1.0, seed=0):
    """A closed-form decay with its undamped resonance at 5 mHz."""
    time, omega = np.arange(round(200 * periods * rate_hz)) / rate_hz, 2 * np.pi * 5e-3
    damping = omega / (2 * quality)
    ringing = np.exp(-damping * time) * np.cos(np.sqrt(omega**2 - damping**2) * time + 1)
    return ringing + noise * np.random.default_rng(seed).standard_normal(len(time))


def fit(angle, rate_hz=1.0, **settings):
    return fit_ringdown(FreeRun(signal=angle, sample_rate_hz=rate_hz, **settings))


@pytest.mark.parametrize(
    ("quality", "periods", "noise", "rate_hz"),
    [(1.5, 8, 1e-3, 1), (10, 200, 0.03, 1), (20, 4, 0, 37.2529), (50, 40, 0.01, 0.025)],
)
def test_a_planted_decay_is_recovered(quality, periods, noise, rate_hz):
    found = fit(1e-7 * (3 + decay(quality, periods, noise, rate_hz)), rate_hz)
    assert found.resonance_hz == pytest.approx(5e-3, rel=2e-3)
    assert found.quality_factor == pytest.approx(quality, rel=0.03)


def test_steps_bursts_and_gaps_do_little_harm():
    angle, time = decay(15, 25), np.arange(5000)
    spring = (2 * np.pi * 5e-3) ** 2
    angle += torque_to_angle(2 * spring * (time > 700), Pendulum(1, 5e-3, 15), 1.0)
    angle[1500:1800] += np.random.default_rng(1).standard_normal(300)
    angle[2600:] += 30
    angle[3000:3100] = angle[::97] = np.nan
    found = fit(angle)
    assert found.resonance_hz == pytest.approx(5e-3, rel=2e-3)
    assert found.quality_factor == pytest.approx(15, rel=0.03)


def test_the_sigmas_describe_the_scatter():
    fits = [fit(decay(12, 12, 0.02, seed=seed)) for seed in range(30)]
    errors = [
        [(f.resonance_hz - 5e-3) / f.resonance_sigma, (f.quality_factor - 12) / f.quality_sigma]
        for f in fits
    ]
    np.testing.assert_allclose(np.sqrt(np.mean(np.square(errors), axis=0)), 1, atol=0.4)


@pytest.mark.parametrize("periods", [8, 30])
def test_a_readout_that_distorts_is_no_change_of_damping(periods):
    angle = decay(40, periods, 1e-4, 0.2)
    assert fit(angle + 0.02 * angle**2, 0.2).quality_factor == pytest.approx(40, rel=0.1)


def test_a_decay_too_slow_to_see_gives_a_lower_limit():
    found = fit(decay(1e5, 20))
    assert found.quality_sigma is None
    assert 1e3 < found.quality_factor < 1e5


def driven_then_free(detuning, driven_s):
    time = np.arange(6000) - driven_s
    ringing = np.cos(2 * np.pi * 5e-3 * time * np.where(time < 0, 1 + detuning, 1))
    noise = 2e-3 * np.random.default_rng(0).standard_normal(len(time))
    return ringing * np.exp(-np.pi * 5e-3 / 100 * np.maximum(time, 0)) + noise


def test_the_free_part_of_a_driven_record_can_be_trimmed_to():
    found = fit(driven_then_free(0.04, 3000), trim=(3000, 6000))
    assert (found.resonance_hz, found.quality_factor) == pytest.approx((5e-3, 100), rel=0.02)


@pytest.mark.parametrize(
    ("qualities", "changes_s"),
    [((30, 100), [3000]), ((100, 30), [700]), ((70, 100), [4500]), ((100, 30, 100), [1000, 2000])],
)
def test_a_change_of_damping_is_placed_and_the_advice_gives_each_q(qualities, changes_s):
    time = np.arange(0.0, 6000, 5)
    rates = np.pi * 5e-3 / np.array(qualities)[np.searchsorted(changes_s, time)]
    angle = np.exp(-5 * np.cumsum(rates)) * np.cos(2 * np.pi * 5e-3 * time)
    angle += 3e-4 * np.random.default_rng(0).standard_normal(len(time))
    with pytest.raises(MagwlsError, match="its damping") as refusal:
        fit(angle, 0.2)
    moment, before, after = map(float, re.findall(r"(\d+) s\b", str(refusal.value)))
    assert moment == pytest.approx(changes_s[0], abs=100)
    trims = [(0, before), (after, [*changes_s, 6000][1])]
    found = [fit(angle, 0.2, trim=trim).quality_factor for trim in trims if np.ptp(trim) > 650]
    assert found == pytest.approx(qualities[2 - len(found) : 2], rel=0.02)


@pytest.mark.parametrize(
    ("angle", "quantity", "message"),
    [
        (driven_then_free(0.04, 3000), "angle", "not one free decay"),
        (driven_then_free(0, 1500), "angle", "not one free decay"),
        (driven_then_free(-0.02, 4800), "angle", "not one free decay"),
        (decay(100, 1.3, 1e-4, 4) + 0.01 * np.sin(np.arange(1040)), "angle", "spans 1.3 periods"),
        (decay(20, 2), "angle", "spans 2 periods"),
        (np.random.default_rng(0).standard_normal(2000), "angle", "no ringing"),
        (np.ones(2000), "angle", "constant"),
        (decay(20, 10), "torque", "needs the angle"),
    ],
)
def test_records_without_a_decay_are_refused(angle, quantity, message):
    with pytest.raises(MagwlsError, match=message):
        fit(angle, quantity=quantity)


@pytest.mark.parametrize(
    ("name", "resonance_hz", "quality"),
    [
        ("20171010_cavendish_trial", 4.910e-3, 11.5),
        ("20171024_driven_osc_2_decay", 4.914e-3, 11.5),
        ("20171024_cavendish_decay_ccw_1", 4.912e-3, 11.5),
        ("20171025_cavendish_new_wire_free_decay", 51.3e-3, 114),
    ],
)
def test_measured_decays(measured_data, name, resonance_hz, quality):
    time, angle = np.loadtxt(measured_data / "cavendish-msu" / f"{name}.txt", unpack=True)
    found = fit_ringdown(FreeRun(signal=angle, time=time))
    assert found.resonance_hz == pytest.approx(resonance_hz, rel=0.01)
    assert found.quality_factor == pytest.approx(quality, rel=0.1)
