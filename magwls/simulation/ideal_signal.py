"""The record of the paper's ideal cube: the fit's own linear model, at the rest angle."""

import functools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from magwls.physics.apparatus import PAPER_PENDULUM, Pendulum
from magwls.physics.design import coefficients_of
from magwls.physics.drive import SineDrive
from magwls.physics.pendulum import torque_to_angle
from magwls.physics.setup import setups_of
from magwls.physics.terms import waveforms
from magwls.simulation.backgrounds.record import NoiseRecord
from magwls.simulation.body import Material
from magwls.simulation.currents import sine_currents
from magwls.simulation.dynamics import held_torque
from magwls.simulation.free_motion import on_pendulum
from magwls.simulation.mounting import Mounted, scene_of
from magwls.simulation.protocol import TRUE_PARAMETERS, PlannedRun, Protocol
from magwls.simulation.true_apparatus import TrueApparatus, TrueRun


def paper_torque(
    protocol: Protocol, run: PlannedRun, truth: Sequence[float], time: np.ndarray
) -> np.ndarray:
    """The paper's torque (N m) on a test mass with `truth`, at `time` (s)."""
    (setup,) = setups_of(replace(protocol, runs=(run,)), PAPER_PENDULUM)
    currents = run.drive.currents(time - run.delay, len(run.coils))
    strengths = coefficients_of(setup, TRUE_PARAMETERS).values @ np.asarray(truth)
    return waveforms(currents) @ strengths


def with_ideal_signal(noise: NoiseRecord, run: TrueRun, apparatus: TrueApparatus) -> NoiseRecord:
    """`noise` with the coils' share added. The noise is that of the pendulum as it is stated."""
    values = on_pendulum(noise, run.stated_pendulum).values
    sampling = (run.pendulum, noise.quantity, len(values), noise.sample_rate_hz)
    for body in () if run.no_field else run.bodies:
        material, model = apparatus.materials[body.body], apparatus.torque_model
        values = values + _response(body, material, model, run.drive, run.delay, *sampling)
    return NoiseRecord(values, noise.quantity, noise.sample_rate_hz, run.pendulum)


@functools.lru_cache(maxsize=18)
def _response(
    body: Mounted,
    material: Material,
    torque_model: str,
    drive: SineDrive,
    delay: float,
    pendulum: Pendulum,
    quantity: str,
    samples: int,
    rate_hz: float,
) -> np.ndarray:
    time = np.arange(samples) / rate_hz
    run = PlannedRun(
        body.coils,
        drive,
        body.orientation_deg,
        delay=delay,
        twist_deg=body.twist_deg,
        stage=body.stage,
    )
    alone = Protocol((run,), body.test_mass, body.ambient_field, torque_model)
    torque = paper_torque(alone, run, (*material.moment, material.susceptibility), time)
    if material.grains:  # the linear model has none
        grains = Material((0.0, 0.0, 0.0), 0.0, grains=material.grains)
        currents = sine_currents(drive, len(body.coils), delay)
        torque = torque + held_torque(scene_of(body), grains, currents, time)
    return torque if quantity == "torque" else torque_to_angle(torque, pendulum, 1 / rate_hz)
