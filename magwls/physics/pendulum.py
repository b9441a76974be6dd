"""The pendulum in both directions, at any sample rate.

Any three successive samples of I θ'' + I (ω0/Q) θ' + I ω0² θ = N obey

    a · (θ[k+1], θ[k], θ[k−1]) = b · (N[k+1], N[k], N[k−1]).

The taps a cancel free ringing exactly. The taps b sum to one, and are exact for a torque that is
quadratic over the two steps; for a sine the relative error is (ω dt)⁴/240.
"""

import functools

import numpy as np

from magwls.physics.apparatus import Pendulum

BOLTZMANN = 1.380649e-23  # J/K


@functools.lru_cache(maxsize=256)
def recurrence(pendulum: Pendulum, interval: float) -> tuple[np.ndarray, np.ndarray]:
    """The taps a (N m/rad) and b, for samples `interval` seconds apart."""
    step = 2 * np.pi * pendulum.resonance_hz * interval
    decay = step / (2 * pendulum.quality_factor)
    turn = np.sqrt(complex(step**2 - decay**2))  # imaginary when overdamped
    taps = np.array([1.0, -2 * np.exp(-decay) * np.cos(turn).real, np.exp(-2 * decay)])

    def impulse_response(lag: np.ndarray) -> np.ndarray:
        return lag * np.exp(-decay * lag) * np.sinc(turn * lag / np.pi).real

    nodes, weights = np.polynomial.legendre.leggauss(24)
    lag = (nodes + 1) / 2
    offset = np.concatenate([1 - lag, -lag])
    kernel = np.tile(weights / 2, 2) * np.concatenate(
        [impulse_response(lag), impulse_response(1 + lag) + taps[1] * impulse_response(lag)]
    )
    area = kernel.sum()
    first, second = kernel @ offset / area, kernel @ offset**2 / area
    smoothing = np.array([(second + first) / 2, 1 - second, (second - first) / 2])
    return taps * pendulum.inertia / (area * interval**2), smoothing


def angle_to_torque(angle: np.ndarray, pendulum: Pendulum, interval: float) -> np.ndarray:
    """The torque (N m), smoothed by the taps b, at every sample but the first and the last."""
    return np.convolve(angle, recurrence(pendulum, interval)[0], mode="valid")


def torque_to_angle(torque: np.ndarray, pendulum: Pendulum, interval: float) -> np.ndarray:
    """The angle (rad) of a pendulum that starts from rest; time runs along the last axis."""
    from scipy.signal import lfilter  # on demand, since it is slow to import

    taps, smoothing = recurrence(pendulum, interval)
    # The state that makes θ[0] = 0, and θ[1] the response to the torque over the first step.
    first_step = (torque[..., 0] / 3 + torque[..., 1] / 6) / taps[0]
    state = [
        -smoothing[0] * torque[..., 0] / taps[0],
        first_step - (smoothing[0] * torque[..., 1] + smoothing[1] * torque[..., 0]) / taps[0],
    ]
    return lfilter(smoothing, taps, torque, zi=np.stack(state, axis=-1))[0]


def stiffness(pendulum: Pendulum, frequency_hz: np.ndarray) -> np.ndarray:
    """Complex torque per angle at `frequency_hz`, in N m/rad."""
    omega, omega_0 = 2 * np.pi * frequency_hz, 2 * np.pi * pendulum.resonance_hz
    damping = 1j * omega * omega_0 / pendulum.quality_factor
    return pendulum.inertia * (omega_0**2 - omega**2 + damping)


def thermal_psd(frequency_hz: np.ndarray, pendulum: Pendulum, temperature: float) -> np.ndarray:
    """Structural damping in the fibre: 4 k T κ / (Q ω), one-sided, in (N m)²/Hz."""
    spring = pendulum.inertia * (2 * np.pi * pendulum.resonance_hz) ** 2
    loss = spring / pendulum.quality_factor
    return 4 * BOLTZMANN * temperature * loss / (2 * np.pi * frequency_hz)
