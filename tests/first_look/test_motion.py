"""Swings, drives and noise, on records whose make-up is known."""

import numpy as np
import pytest
from scipy.signal import cont2discrete, lfilter

from magwls.first_look.look import look_at
from magwls.first_look.motion import Frequency, find_motion
from magwls.reporting.look_page import amplitude_density

TIME = np.arange(0, 12_000, 4.0)
RESONANCE, DRIVE = 1.85e-3, 5.13e-3


def sine(hz, amplitude=1.0, time=TIME):
    return amplitude * np.sin(2 * np.pi * hz * time + 1)


def noise(seed=0, size=0.01):
    return size * np.random.default_rng(seed).normal(size=len(TIME))


def stirred_swing(seed=0):
    """A pendulum of high Q under a white torque, with unit spread."""
    turn = 2 * np.pi * RESONANCE
    top, bottom, _ = cont2discrete(([1], [1, turn / 1e4, turn**2]), TIME[1])
    angle = lfilter(top.ravel(), bottom, noise(seed + 100))
    return angle / angle.std()


@pytest.mark.parametrize("slope", range(5))
def test_noise_of_any_colour_shows_nothing(slope):
    for seed in range(4):
        spectrum = np.fft.rfft(noise(seed))
        spectrum[1:] /= np.arange(1, len(spectrum)) ** (slope / 2)
        motion = find_motion(TIME[:1000], np.fft.irfft(spectrum)[:1000])
        assert motion.band_hz and not (motion.drive or motion.swing or motion.open_line)
        assert not motion.others


@pytest.mark.parametrize("size", [0.1, 10])
def test_a_swing_is_told_from_a_drive_whichever_is_the_larger(size):
    signal = stirred_swing() + sine(DRIVE, size) + sine(2 * DRIVE, 0.3 * size) + noise(size=1e-3)
    signal[700:760] = np.nan
    motion = find_motion(TIME, 1e-19 * (signal + TIME / 1000 + 1e3))
    assert abs(motion.drive.hz - DRIVE) < 4 * motion.drive.sigma_hz < 2e-3 * DRIVE
    assert motion.harmonics == [1, 2]
    assert motion.swing.hz == pytest.approx(RESONANCE, rel=0.02, abs=0)
    assert motion.swing.quality_factor is None and not motion.others


def test_a_decay_gives_the_resonance_and_q_and_its_distortion_is_no_drive():
    swing = sine(DRIVE) * np.exp(-np.pi * DRIVE * TIME / 80)
    motion = find_motion(TIME, swing + 0.1 * swing**2 + noise(size=1e-4))
    assert (motion.drive, motion.open_line, motion.swing.doubt) == (None, None, "")
    assert motion.swing.hz == pytest.approx(DRIVE, rel=1e-3, abs=0)
    assert motion.swing.quality_factor == pytest.approx(80, rel=0.03)


@pytest.mark.parametrize("distortion", [0, 0.005])
def test_one_steady_line_is_left_open(distortion):
    motion = find_motion(TIME, sine(DRIVE) + distortion * sine(DRIVE) ** 2 + noise(size=1e-3))
    assert (motion.drive, motion.swing) == (None, None)
    assert motion.open_line.frequency_hz == pytest.approx(DRIVE, rel=1e-4, abs=0)


def test_the_current_settles_a_line_at_twice_the_drive():
    motion = find_motion(TIME, sine(2 * DRIVE) + noise(), current=Frequency(DRIVE, 1e-9))
    assert (motion.drive.hz, motion.harmonics, motion.open_line) == (DRIVE, [2], None)


def test_a_long_record_is_averaged_down(monkeypatch):
    monkeypatch.setattr("magwls.first_look.peaks.MOST_POINTS", 1000)
    motion = find_motion(TIME + 1.7e9, sine(DRIVE) + sine(2 * DRIVE, 0.2) + noise())
    assert motion.drive.hz == pytest.approx(DRIVE, rel=1e-4, abs=0)
    assert motion.band_hz[1] == pytest.approx(1 / 24)


def test_unit_white_noise_at_two_hertz_has_a_density_of_one():
    _, density = amplitude_density(TIME / 8, noise(size=1))
    assert np.mean(density**2) == pytest.approx(1, rel=0.1)


def test_a_measured_decay(measured_data):
    motion = look_at(measured_data / "cavendish-msu" / "20171024_driven_osc_2_decay.txt").motion
    assert motion.swing.hz == pytest.approx(4.914e-3, rel=2e-3, abs=0)
    assert motion.swing.quality_factor == pytest.approx(11.5, rel=0.03)
    assert (motion.drive, motion.open_line) == (None, None)


def test_a_measured_drive_beside_the_resonance_is_not_taken_for_it(measured_data):
    motion = look_at(measured_data / "cavendish-msu" / "20171024_cavendish_driven_osc_2.txt").motion
    assert 1 / motion.drive.hz == pytest.approx(212, abs=1)
    assert motion.swing is None
