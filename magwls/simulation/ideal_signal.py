"""The record of the paper's ideal cube: the linear model's torque, at the rest angle."""

import functools

import numpy as np

from magwls.physics.apparatus import Pendulum
from magwls.physics.drive import SineDrive
from magwls.physics.pendulum import torque_to_angle
from magwls.physics.setup import Setup
from magwls.simulation.backgrounds.record import NoiseRecord
from magwls.simulation.body import Material
from magwls.simulation.dynamics import held_torque, sine_currents
from magwls.simulation.free_motion import on_pendulum
from magwls.simulation.protocol import PlannedRun, Protocol
from magwls.simulation.real_signal import scene_of
from magwls.simulation.true_apparatus import TrueApparatus, TrueRun


def with_ideal_signal(noise: NoiseRecord, run: TrueRun, apparatus: TrueApparatus) -> NoiseRecord:
    """`noise` with the coils' share added. The noise is that of the pendulum as it is stated."""
    values = on_pendulum(noise, run.bodies[0].pendulum).values
    sampling = (run.pendulum, noise.quantity, len(values), noise.sample_rate_hz)
    for body in run.bodies:
        material = apparatus.materials[body.body]
        values = values + _response(body, material, run.drive, run.delay, *sampling)
    return NoiseRecord(values, noise.quantity, noise.sample_rate_hz, run.pendulum)


@functools.lru_cache(maxsize=18)
def _response(
    body: Setup,
    material: Material,
    drive: SineDrive,
    delay: float,
    pendulum: Pendulum,
    quantity: str,
    samples: int,
    rate_hz: float,
) -> np.ndarray:
    time = np.arange(samples) / rate_hz
    orientation = 0.0 if body.body else body.orientation_deg
    run = PlannedRun(
        body.coils, drive, orientation, delay=delay, twist_deg=body.twist_deg, stage=body.stage
    )
    alone = Protocol((run,), body.test_mass, body.ambient_field, body.torque_model)
    torque = alone.torque(run, (*material.moment, material.susceptibility), time)
    if material.grains:  # the linear model has none
        grains = Material((0.0, 0.0, 0.0), 0.0, grains=material.grains)
        currents = sine_currents(drive, len(body.coils), delay)
        torque = torque + held_torque(scene_of(body), grains, currents, time)
    return torque if quantity == "torque" else torque_to_angle(torque, pendulum, 1 / rate_hz)
