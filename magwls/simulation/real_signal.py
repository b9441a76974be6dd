"""The record of a real cube, from the simulator that shares no coupling with the fit."""

from dataclasses import replace
from functools import reduce

import numpy as np

from magwls.errors import MagwlsError
from magwls.physics.pendulum import torque_to_angle
from magwls.simulation.backgrounds.record import NoiseRecord
from magwls.simulation.body import Material
from magwls.simulation.currents import Currents, Tones
from magwls.simulation.dynamics import Torque, held_torque, swing
from magwls.simulation.flaws import FlawedMaterial, Flaws
from magwls.simulation.free_motion import as_angle, free_motion, on_pendulum
from magwls.simulation.mounting import TEST_MASS, scene_of
from magwls.simulation.true_apparatus import TrueApparatus, TrueRun


def with_real_signal(noise: NoiseRecord, run: TrueRun, apparatus: TrueApparatus) -> NoiseRecord:
    """`noise` with the coils' share added. A run that swings records its angle, on any noise."""
    if apparatus.torque_model != "complete":
        raise MagwlsError("a real cube feels the complete torque; the printed one needs cube=ideal")
    gradient, strays = apparatus.cube.ambient_gradient, tuple(source for source, _ in run.strays)
    (scene, material), *others = [
        (replace(scene_of(body, gradient), strays=strays), _material(body.body, run, apparatus))
        for body in run.bodies
    ]
    time = np.arange(len(noise.values)) / noise.sample_rate_hz
    currents, further = _currents(run), [_delayed(torque, run.delay) for torque in run.torques]
    noise = on_pendulum(noise, run.pendulum)
    if run.is_held:
        signal = held_torque(scene, material, currents, time, others, further)
        if noise.quantity == "angle":
            signal = torque_to_angle(signal, run.pendulum, 1 / noise.sample_rate_hz)
    else:
        noise = as_angle(noise)
        free = free_motion(noise)
        signal = swing(scene, material, run.pendulum, currents, time, free, others, further) - free
    return NoiseRecord(noise.values + signal, noise.quantity, noise.sample_rate_hz, run.pendulum)


def _material(body: str, run: TrueRun, apparatus: TrueApparatus) -> Material:
    material = apparatus.materials[body]
    if run.flaws is None:
        return material
    return FlawedMaterial(**vars(material), flaws=run.flaws if body == TEST_MASS else Flaws())


def _currents(run: TrueRun) -> Currents:
    """Of the coils and then of the stray sources, on the readout's clock."""
    if run.flaws is None and not run.no_field:
        return run.currents(run.delay)
    strays = (current for _, current in run.strays)
    return reduce(Tones.beside, strays, run.field_currents()).from_time(-run.delay)


def _delayed(torque: Torque, delay: float) -> Torque:
    return lambda time: torque(time - delay)
