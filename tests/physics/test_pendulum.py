import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from magwls.physics.apparatus import Pendulum
from magwls.physics.pendulum import angle_to_torque, recurrence, stiffness, torque_to_angle

CASES = [
    (Pendulum(), 10.0),
    (Pendulum(), 37.2529),
    (Pendulum(), 1.0),
    (Pendulum(1.4e-4, 4.9e-3, 3.0), 2.7),
    (Pendulum(1e-3, 0.02, 0.5), 10.0),  # critically damped
    (Pendulum(1e-3, 0.02, 0.1), 10.0),  # overdamped
]
OMEGA = 2 * np.pi * 5e-3


def drive(time):
    return 1e-10 * np.sin(OMEGA * time + 0.7)


def integrated(pendulum, time, torque):
    omega = 2 * np.pi * pendulum.resonance_hz

    def rates(t, state):
        restoring = omega**2 * state[0] + omega / pendulum.quality_factor * state[1]
        return state[1], torque(t) / pendulum.inertia - restoring

    return solve_ivp(rates, time[[0, -1]], (0, 0), "DOP853", time, rtol=1e-11, atol=1e-19).y[0]


@pytest.mark.parametrize(("pendulum", "rate"), CASES)
def test_torque_to_angle_solves_the_equation_of_motion(pendulum, rate):
    time = np.arange(round(600 * rate)) / rate
    expected = integrated(pendulum, time, drive)
    found = torque_to_angle(drive(time), pendulum, 1 / rate)
    # The first step neglects damping, which leaves a small free transient.
    tolerance = 2e-6 if pendulum.quality_factor > 1 else 3e-5
    assert_allclose(found, expected, rtol=0, atol=tolerance * np.abs(expected).max())


@pytest.mark.parametrize(("pendulum", "rate"), CASES)
def test_angle_to_torque_recovers_the_drive_whatever_the_ringing(pendulum, rate):
    time = np.arange(round(400 * rate)) / rate
    omega = 2 * np.pi * pendulum.resonance_hz
    pole = np.roots([1, omega / pendulum.quality_factor, omega**2])[0]
    forced = 1e-10 * np.exp(1j * (OMEGA * time + 0.7)) / stiffness(pendulum, np.array(5e-3))
    angle = forced.imag + 1e-3 * np.exp(pole * time).real
    expected = np.convolve(drive(time), recurrence(pendulum, 1 / rate)[1], mode="valid")
    assert_allclose(expected, drive(time[1:-1]), rtol=0, atol=1e-14)
    assert_allclose(angle_to_torque(angle, pendulum, 1 / rate), expected, rtol=0, atol=1e-17)


@given(st.floats(1e-3, 0.1), st.floats(-1, 6), st.floats(0.5, 100))
def test_the_two_directions_are_inverses(resonance_hz, log_q, rate):
    pendulum = Pendulum(3e-4, resonance_hz, 10**log_q)
    torque = 1e-12 * np.random.default_rng(0).standard_normal(300)
    found = angle_to_torque(torque_to_angle(torque, pendulum, 1 / rate), pendulum, 1 / rate)
    expected = np.convolve(torque, recurrence(pendulum, 1 / rate)[1], mode="valid")
    assert_allclose(found, expected, rtol=0, atol=1e-21)


@given(st.floats(1e-3, 0.1), st.floats(-1, 6), st.floats(0.5, 10))
def test_a_steady_twist_gives_the_fibres_torque(resonance_hz, log_q, rate):
    found = angle_to_torque(np.full(3, 1e-4), Pendulum(3e-4, resonance_hz, 10**log_q), 1 / rate)
    assert_allclose(found, 3e-4 * (2 * np.pi * resonance_hz) ** 2 * 1e-4, rtol=1e-8)
