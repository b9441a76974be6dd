"""The coils' power warms the faces of the test mass that they shine on, and those are pushed.

A winding's power goes as its length of wire times I², and radiates evenly from all round it. The
pressure on each spot of a face follows the radiation that falls there, through one thermal lag:

    τ dN/dt = Σ g_j I_j² − N.

So a coil's gain g falls quickly with distance, and changes sign as the coil crosses a mid-plane.
The warmth carries on from one run into the next. It is lost when the test mass is taken off the
pendulum, to be turned to another orientation or for a blank run.
"""

import math
from dataclasses import dataclass

import numpy as np

from magwls.simulation.body import Scene
from magwls.simulation.currents import Tones
from magwls.simulation.faults.faces import STANDARD_SCENE, faces_in
from magwls.simulation.faults.fault import Drawn, Runs
from magwls.simulation.mounting import TEST_MASS, scene_of

USUAL = 1.5e-13  # N m/A²: the RMS of the torque's amplitude over that of I², in the standard scene
_STANDARD_HZ = 0.01  # at which that holds
_TIME_CONSTANTS_S = (300.0, 1200.0)  # τ is log-uniform between these


@dataclass(frozen=True)
class ThermalLag:
    """The torque (N m) against time, which is `start` at `start_s` and is drawn to `source`."""

    source: Tones
    time_constant_s: float
    start: float
    start_s: float

    def __call__(self, time: np.ndarray) -> np.ndarray:
        turns = 2j * np.pi * self.source.frequencies_hz[:, None] * self.time_constant_s
        settled = self.source * (1 / (1 + turns))
        excess = self.start - settled.values(np.array([self.start_s])).sum()
        fading = np.exp((self.start_s - time) / self.time_constant_s)
        return settled.values(time).sum(axis=1) + excess * fading


def relative_gains(scene: Scene) -> np.ndarray:
    """Each coil's g, over that of the standard scene."""
    own, standard = (np.dot(*faces_in(each)) for each in (scene, STANDARD_SCENE))
    return own / standard


def draw(runs: Runs, size: float, rng: np.random.Generator) -> Drawn:
    amount, time_constant_s = rng.normal(0, size), math.exp(rng.uniform(*np.log(_TIME_CONSTANTS_S)))
    settled = amount * math.hypot(1, 2 * math.pi * _STANDARD_HZ * time_constant_s)
    changed = []
    left: dict[float, float] = {}  # the torque that the run before left, under its orientation
    for run in runs:
        body = run.bodies[0]
        start, left = left.get(body.orientation_deg, 0.0), {}
        if body.body == TEST_MASS:
            source = run.true_currents().squared() * (settled * relative_gains(scene_of(body)))
            lag = ThermalLag(source, time_constant_s, start, -run.delay)
            left[body.orientation_deg] = float(lag(np.array([run.duration_s - run.delay]))[0])
            run = run._replace(torques=(*run.torques, lag))
        changed.append(run)
    return changed, {"amount": amount, "time_constant_s": time_constant_s}
