from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from magwls.physics.apparatus import Pendulum
from magwls.simulation.backgrounds.generator import NoiseParts, simulate_record
from magwls.simulation.backgrounds.record import NoiseRecord
from magwls.simulation.backgrounds.settings import Background, Events, Line
from magwls.simulation.free_motion import as_angle, free_motion, on_pendulum

PENDULUM = Pendulum()
OMEGA = 2 * np.pi * PENDULUM.resonance_hz
TIME = np.arange(2000.0)


def record(pendulum=PENDULUM, **background):
    return simulate_record(Background(**background), pendulum, 1.0, 2e4, np.random.default_rng(0))


def test_the_readouts_errors_are_not_motion():
    faults = record(
        readout_steps=Events(1e-3, size=[1e-3, 1e-2]),
        dropouts=Events(1e-3, [5, 50]),
        lines=[Line(0.1, 1e-3)],
    )
    assert np.isnan(faults.values).any() and np.nanstd(faults.values) > 1e-3
    assert_array_equal(free_motion(faults.cut(50, 9000)), free_motion(record())[50:9000])


def test_earlier_torque_steps_belong_to_the_rest_angle():
    damped = Pendulum(quality_factor=0.5, resonance_hz=0.1)
    quiet = {"environment_asd": 0, "temperature": 0, "kicks": Events(), "scale": 2.0}
    stepped = record(damped, torque_steps=Events(3e-4, size=[1e-8, 1e-8]), **quiet)
    step = 2e-8 / (damped.inertia * (0.2 * np.pi) ** 2)
    first, second = np.flatnonzero(np.diff(stepped.rest))[:2]
    window = stepped.cut(first + 100, second + 100).scaled(3.0)
    assert_allclose(abs(window.motion[0]), 3 * step, rtol=1e-9)
    assert_allclose(abs(free_motion(window)[[0, -1]]), [0, 3 * step], atol=1e-9 * step)


def test_a_measured_angle_is_motion_about_its_mean():
    measured = NoiseRecord(np.array([4.0, np.nan, 6.0, 8.0]), "angle", 1.0, PENDULUM)
    assert_array_equal(free_motion(measured), [-2, -1, 0, 2])


def test_a_measured_torque_less_its_mean_drives_the_pendulum_from_rest():
    omega, free = 2 * np.pi * 5e-3, Pendulum(quality_factor=1e12)
    torque = 7e-9 + 1e-12 * np.sin(omega * TIME)
    torque[1500] = np.nan
    angle = as_angle(NoiseRecord(torque, "torque", 1.0, free))
    size = 1e-12 / (free.inertia * (OMEGA**2 - omega**2))
    expected = size * (np.sin(omega * TIME) - omega / OMEGA * np.sin(OMEGA * TIME))
    assert (angle.quantity, np.flatnonzero(np.isnan(angle.values)).tolist()) == ("angle", [1500])
    assert_allclose(free_motion(angle), expected, atol=1e-5 * abs(size))


@pytest.mark.parametrize("change", [{"inertia": 4e-4}, {"resonance_hz": 3e-3, "quality_factor": 9}])
def test_another_pendulum_feels_the_same_torque(change):
    rng, other = np.random.default_rng(0), replace(PENDULUM, **change)
    parts = NoiseParts(rng.normal(0, 1e-12, 2000) * (TIME > 5), rng.normal(0, 1e-6, 2000))
    moved, expected = on_pendulum(parts.recorded(PENDULUM, 1.0), other), parts.recorded(other, 1.0)
    assert_allclose(moved.values, expected.values, atol=3e-3 * expected.motion.std())
    assert_allclose(moved.values - moved.motion, parts.readout, atol=1e-15)
