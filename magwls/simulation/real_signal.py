"""The record of a real cube, from the simulator that shares no coupling with the fit."""

import numpy as np

from magwls.errors import MagwlsError
from magwls.physics.pendulum import torque_to_angle
from magwls.simulation.backgrounds.record import NoiseRecord
from magwls.simulation.dynamics import held_torque, sine_currents, swing
from magwls.simulation.free_motion import as_angle, free_motion, on_pendulum
from magwls.simulation.mounting import scene_of
from magwls.simulation.true_apparatus import TrueApparatus, TrueRun


def with_real_signal(noise: NoiseRecord, run: TrueRun, apparatus: TrueApparatus) -> NoiseRecord:
    """`noise` with the coils' share added. A run that swings records its angle, on any noise."""
    if apparatus.torque_model != "complete":
        raise MagwlsError("a real cube feels the complete torque; the printed one needs cube=ideal")
    gradient = apparatus.cube.ambient_gradient
    (scene, material), *others = [
        (scene_of(body, gradient), apparatus.materials[body.body]) for body in run.bodies
    ]
    currents = sine_currents(run.drive, len(scene.coils), run.delay)
    time = np.arange(len(noise.values)) / noise.sample_rate_hz
    noise = on_pendulum(noise, run.pendulum)
    if run.is_held:
        signal = held_torque(scene, material, currents, time, others)
        if noise.quantity == "angle":
            signal = torque_to_angle(signal, run.pendulum, 1 / noise.sample_rate_hz)
    else:
        noise = as_angle(noise)
        free = free_motion(noise)
        signal = swing(scene, material, run.pendulum, currents, time, free, others) - free
    return NoiseRecord(noise.values + signal, noise.quantity, noise.sample_rate_hz, run.pendulum)
