"""The record of a real cube, from the simulator that shares no coupling with the fit."""

from dataclasses import replace

import numpy as np

from magwls.errors import MagwlsError
from magwls.physics.pendulum import torque_to_angle
from magwls.simulation.backgrounds.record import NoiseRecord
from magwls.simulation.currents import Tones
from magwls.simulation.dynamics import held_torque, swing
from magwls.simulation.free_motion import as_angle, free_motion, on_pendulum
from magwls.simulation.mounting import scene_of
from magwls.simulation.true_apparatus import TrueApparatus, TrueRun


def with_real_signal(noise: NoiseRecord, run: TrueRun, apparatus: TrueApparatus) -> NoiseRecord:
    """`noise` with the coils' share added. A run that swings records its angle, on any noise."""
    if apparatus.torque_model != "complete":
        raise MagwlsError("a real cube feels the complete torque; the printed one needs cube=ideal")
    gradient, wander = apparatus.cube.ambient_gradient, run.field_wander
    (scene, material), *others = [
        (
            replace(scene_of(body, gradient), field_wanders=bool(wander)),
            apparatus.materials[body.body],
        )
        for body in run.bodies
    ]
    time = np.arange(len(noise.values)) / noise.sample_rate_hz
    currents = run.currents(run.delay)
    heat = run.heat.torque(currents, time[-1]) if run.heat else None
    if wander:
        tones = currents if isinstance(currents, Tones) else currents.as_tones()
        currents = tones.beside(wander.from_time(-run.delay))
    noise = on_pendulum(noise, run.pendulum)
    if run.is_held:
        signal = held_torque(scene, material, currents, time, others)
        if heat:
            signal += heat(time)
        if noise.quantity == "angle":
            signal = torque_to_angle(signal, run.pendulum, 1 / noise.sample_rate_hz)
    else:
        noise = as_angle(noise)
        free = free_motion(noise)
        signal = swing(scene, material, run.pendulum, currents, time, free, others, heat) - free
    return NoiseRecord(noise.values + signal, noise.quantity, noise.sample_rate_hz, run.pendulum)
