from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import welch

from magwls.errors import MagwlsError
from magwls.physics.apparatus import Pendulum
from magwls.physics.pendulum import thermal_psd
from magwls.simulation.backgrounds.generator import simulate_parts, simulate_record
from magwls.simulation.backgrounds.settings import Background, Events, Line
from magwls.simulation.backgrounds.transients import (
    readout_transients,
    torque_steps,
    torque_transients,
)

STEADY = Background(kicks=Events(), readout_jumps=Events())


def parts(background, rate_hz=1.0, samples=400_000, seed=0):
    return simulate_parts(background, Pendulum(), rate_hz, samples, np.random.default_rng(seed))


def stretches(series):
    """The start and stop of each run of non-zero samples."""
    return np.flatnonzero(np.diff(np.r_[0, series != 0, 0])).reshape(-1, 2)


def test_the_seed_decides_the_record():
    first, again, other = (
        simulate_record(Background(), Pendulum(), 2.0, 500.0, np.random.default_rng(seed)).values
        for seed in (0, 0, 1)
    )
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_torque_density_follows_the_reference_law():
    frequency, psd = welch(parts(STEADY)[0].torque, 1.0, nperseg=8000)
    law = 3e-13 * (np.hypot(frequency, 2e-4) / 5e-3) ** -1.3
    for low, high in ((1e-3, 4e-3), (4e-3, 2e-2), (2e-2, 0.1)):
        band = (frequency > low) & (frequency < high)
        assert np.mean(psd[band] / law[band] ** 2) == pytest.approx(1, abs=0.07)


@pytest.mark.parametrize("rate_hz", [1.0, 37.2529])
def test_readout_density_does_not_depend_on_the_rate(rate_hz):
    _, psd = welch(parts(STEADY, rate_hz, 50_000)[0].readout, rate_hz)
    assert np.sqrt(psd[2:-1].mean()) == pytest.approx(1e-7, rel=0.02, abs=0)


def test_thermal_noise_has_the_reference_level():
    level = np.sqrt(thermal_psd(np.array(5e-3), Pendulum(), 293.0))
    assert level == pytest.approx(5e-16, rel=0.1, abs=0)


def test_kicks_have_the_reference_rate_length_and_impulse():
    torque = torque_transients(Background(), 4_000_000, 10.0, np.random.default_rng(0))
    spans = stretches(torque)
    impulses = np.array([torque[start:stop].sum() / 10 for start, stop in spans])
    assert len(spans) == pytest.approx(400, abs=60)
    assert np.percentile(np.diff(spans) / 10, [2, 98]) == pytest.approx([0.6, 4.9], abs=0.15)
    assert np.percentile(np.log(np.abs(impulses)), [2, 50, 98]) == pytest.approx(
        np.log([5.4e-12, 3.2e-11, 1.86e-10]), abs=0.25
    )
    assert np.mean(impulses > 0) == pytest.approx(0.5, abs=0.08)


def test_readout_jumps_are_held_offsets_of_the_reference_size():
    angle = readout_transients(Background(), 4_000_000, 10.0, np.random.default_rng(0))
    spans = stretches(angle)
    sizes = np.abs(angle[spans[:, 0]])
    assert len(spans) == pytest.approx(400, abs=60)
    assert 2e-6 <= sizes.min() < 2.3e-6 and 4.4e-5 < sizes.max() <= 5e-5
    assert np.median(np.diff(spans)) / 10 == pytest.approx(1.05, abs=0.2)


def test_steps_stay_and_slow_glitches_decay():
    rng = np.random.default_rng(0)
    steps = replace(STEADY, torque_steps=Events(1e-3, size=[1e-12, 1e-12]))
    changes = np.diff(torque_steps(steps, 50_000, 1.0, rng))
    np.testing.assert_allclose(np.abs(changes[np.abs(changes) > 1e-20]), 1e-12, rtol=1e-6)
    assert np.count_nonzero(changes) == pytest.approx(50, abs=20)

    slow = replace(STEADY, slow_glitches=Events(1e-4, [30.0, 30.0], [1e-12, 1e-12]))
    torque = torque_transients(slow, 50_000, 1.0, rng)
    start = stretches(torque)[0, 0]
    np.testing.assert_allclose(
        np.abs(torque[[start, start + 30]]), [1e-12, 1e-12 / np.e], rtol=1e-9
    )


def test_dropouts_are_missing_not_zero():
    background = replace(STEADY, dropouts=Events(1e-3, [20.0, 20.0]))
    values = simulate_record(background, Pendulum(), 1.0, 2e5, np.random.default_rng(0)).values
    assert np.isnan(values).mean() == pytest.approx(0.02, rel=0.25)


def test_lines_have_their_frequency_and_amplitude():
    whole, steady = parts(replace(STEADY, lines=[Line(0.125, 3e-6)]), samples=8000)
    spectrum = np.abs(np.fft.rfft(whole.readout - steady.readout)) / 4000
    assert spectrum.argmax() == 1000
    assert spectrum.max() == pytest.approx(3e-6, rel=1e-9, abs=0)


def test_modulation_and_bursts_change_the_level():
    daily = parts(replace(STEADY, daily_modulation=0.5), samples=86_400)[0].torque
    hourly = np.diff(daily, prepend=daily[0]).reshape(24, -1).std(axis=1)
    assert hourly.max() / hourly.min() == pytest.approx(3, rel=0.2)

    bursts = replace(STEADY, readout_bursts=Events(2e-5, [5000.0, 5000.0], [8.0, 8.0]))
    levels = parts(bursts, seed=3)[0].readout.reshape(-1, 400).std(axis=1)
    assert np.sort(levels)[-12] / np.median(levels) == pytest.approx(8, rel=0.2)


@pytest.mark.parametrize(
    "make",
    [
        lambda: Events(-1.0),
        lambda: Events(1e-3, [5.0, 1.0]),
        lambda: Events(1e-3, size=[0.0, 1.0]),
        lambda: Background(readout_asd=-1.0),
        lambda: Background(daily_modulation=1.0),
        lambda: Line(quantity="force"),
        lambda: simulate_record(STEADY, Pendulum(), 10.0, 1e12, np.random.default_rng(0)),
    ],
)
def test_impossible_settings_are_refused(make):
    with pytest.raises(MagwlsError):
        make()
