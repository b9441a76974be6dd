"""What the pendulum really does with the coils off, apart from what its readout makes of it."""

from dataclasses import replace

import numpy as np

from magwls.errors import MagwlsError
from magwls.physics.apparatus import Pendulum
from magwls.physics.pendulum import angle_to_torque, torque_to_angle
from magwls.simulation.backgrounds.record import NoiseRecord


def free_motion(noise: NoiseRecord) -> np.ndarray:
    """The true angle (rad) of an angle record, from the rest angle that it starts with.

    A measured record cannot tell its readout's errors, so all of it counts, from its mean.
    """
    if noise.motion is None:
        return _about_mean(noise.values)
    return noise.motion if noise.rest is None else noise.motion - noise.rest[0]


def as_angle(noise: NoiseRecord) -> NoiseRecord:
    """A torque record, less its mean, drives its pendulum from rest. Its gaps stay gaps."""
    if noise.quantity == "angle":
        return noise
    motion = torque_to_angle(_about_mean(noise.values), noise.pendulum, 1 / noise.sample_rate_hz)
    values = np.where(np.isfinite(noise.values), motion, np.nan)
    return replace(noise, values=values, quantity="angle", motion=motion)


def on_pendulum(noise: NoiseRecord, pendulum: Pendulum) -> NoiseRecord:
    """What the same torque, initial state and readout give on another `pendulum`."""
    if noise.quantity == "torque" or pendulum == noise.pendulum:
        return replace(noise, pendulum=pendulum)
    motion, interval = free_motion(noise), 1 / noise.sample_rate_hz
    acting, needed = (angle_to_torque(motion, p, interval) for p in (noise.pendulum, pendulum))
    change = torque_to_angle(np.pad(acting - needed, 1, mode="edge"), pendulum, interval)
    return replace(
        noise, values=noise.values + change, pendulum=pendulum, motion=motion + change, rest=None
    )


def _about_mean(values: np.ndarray) -> np.ndarray:
    """Less their mean, and with straight lines across the gaps."""
    present = np.flatnonzero(np.isfinite(values))
    if not len(present):
        raise MagwlsError("the noise record has no samples in this run")
    return np.interp(np.arange(len(values)), present, values[present] - values[present].mean())
