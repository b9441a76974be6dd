"""One-sided power spectral densities, referred to torque, in (N m)²/Hz."""

import numpy as np

from magwls.physics.apparatus import Pendulum
from magwls.physics.pendulum import stiffness, thermal_psd
from magwls.simulation.backgrounds.settings import Background

PIVOT_HZ = 5e-3


def environment_psd(frequency_hz: np.ndarray, background: Background) -> np.ndarray:
    relative = np.hypot(frequency_hz, background.environment_knee_hz) / PIVOT_HZ
    level = background.scale * background.environment_asd
    psd = level**2 * relative ** (-2 * background.environment_exponent)
    if background.environment_cutoff_hz:
        psd /= 1 + (background.environment_cutoff_hz / frequency_hz) ** 8
    return psd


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
