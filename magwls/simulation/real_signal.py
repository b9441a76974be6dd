"""The record of a real cube, from the simulator that shares no coupling with the fit."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from magwls.errors import MagwlsError
from magwls.physics.apparatus import Coil, Stage
from magwls.physics.pendulum import torque_to_angle
from magwls.physics.setup import Setup
from magwls.simulation.backgrounds.record import NoiseRecord
from magwls.simulation.body import Scene
from magwls.simulation.dynamics import held_torque, sine_currents, swing
from magwls.simulation.free_motion import as_angle, free_motion, on_pendulum
from magwls.simulation.magnetostatics import coil_axes
from magwls.simulation.true_apparatus import TrueApparatus, TrueRun


def with_real_signal(noise: NoiseRecord, run: TrueRun, apparatus: TrueApparatus) -> NoiseRecord:
    """`noise` with the coils' share added. A run that swings records its angle, on any noise."""
    if run.bodies[0].torque_model != "complete":
        raise MagwlsError("a real cube feels the complete torque; the printed one needs cube=ideal")
    gradient = apparatus.cube.ambient_gradient
    (scene, material), *others = [
        (scene_of(body, gradient), apparatus.materials[body.body]) for body in run.bodies
    ]
    currents = sine_currents(run.drive, len(scene.coils), run.delay)
    time = np.arange(len(noise.values)) / noise.sample_rate_hz
    noise = on_pendulum(noise, run.pendulum)
    if run.bodies[0].motion == "held":
        signal = held_torque(scene, material, currents, time, others)
        if noise.quantity == "angle":
            signal = torque_to_angle(signal, run.pendulum, 1 / noise.sample_rate_hz)
    else:
        noise = as_angle(noise)
        free = free_motion(noise)
        signal = swing(scene, material, run.pendulum, currents, time, free, others) - free
    return NoiseRecord(noise.values + signal, noise.quantity, noise.sample_rate_hz, run.pendulum)


def scene_of(body: Setup, ambient_gradient: list | None = None) -> Scene:
    """For one of a setup's `bodies`. Only the test mass turns with the orientation."""
    return Scene(
        tuple(_staged(coil, body.stage) for coil in body.coils) if body.stage else body.coils,
        body.test_mass,
        0.0 if body.body else body.orientation_deg,
        body.twist_deg,
        body.ambient_field,
        None if ambient_gradient is None else tuple(ambient_gradient),
    )


def _staged(coil: Coil, stage: Stage) -> Coil:
    """The coil turned about the fibre, and then shifted."""
    turn = Rotation.from_euler("x", stage.turn_deg, degrees=True)
    x, y, z = turn.apply(coil_axes(coil)[:, 2])
    tilt = np.degrees([np.arctan2(-y, np.hypot(x, z)), np.arctan2(x, z)])
    return replace(coil, center=tuple(turn.apply(coil.center) + stage.shift), tilt_deg=tuple(tilt))
