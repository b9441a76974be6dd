"""One-sided power spectral densities, referred to torque, in (N m)²/Hz."""

import numpy as np

from magwls.noise.settings import Background
from magwls.physics.apparatus import Pendulum
from magwls.physics.pendulum import stiffness

BOLTZMANN = 1.380649e-23  # J/K
PIVOT_HZ = 5e-3


def environment_psd(frequency_hz: np.ndarray, background: Background) -> np.ndarray:
    relative = np.hypot(frequency_hz, background.environment_knee_hz) / PIVOT_HZ
    level = background.scale * background.environment_asd
    psd = level**2 * relative ** (-2 * background.environment_exponent)
    if background.environment_cutoff_hz:
        psd /= 1 + (background.environment_cutoff_hz / frequency_hz) ** 8
    return psd


def thermal_psd(frequency_hz: np.ndarray, pendulum: Pendulum, temperature: float) -> np.ndarray:
    """Structural damping in the fibre: 4 k T κ / (Q ω)."""
    spring = pendulum.inertia * (2 * np.pi * pendulum.resonance_hz) ** 2
    loss = spring / pendulum.quality_factor
    return 4 * BOLTZMANN * temperature * loss / (2 * np.pi * frequency_hz)


def torque_psd(frequency_hz: np.ndarray, background: Background, pendulum: Pendulum) -> np.ndarray:
    """All the stationary noise that acts on the pendulum."""
    thermal = thermal_psd(frequency_hz, pendulum, background.temperature)
    return environment_psd(frequency_hz, background) + thermal


def readout_psd(frequency_hz: np.ndarray, pendulum: Pendulum, angle_asd: float) -> np.ndarray:
    """White angle noise of `angle_asd` rad/√Hz."""
    return (angle_asd * np.abs(stiffness(pendulum, frequency_hz))) ** 2


def noise_budget(
    frequency_hz: np.ndarray, background: Background, pendulum: Pendulum
) -> dict[str, np.ndarray]:
    """The stationary parts of a background, by name."""
    return {
        "environment": environment_psd(frequency_hz, background),
        "thermal": thermal_psd(frequency_hz, pendulum, background.temperature),
        "readout": readout_psd(frequency_hz, pendulum, background.scale * background.readout_asd),
    }
