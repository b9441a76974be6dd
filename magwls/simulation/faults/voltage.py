"""The coils' voltages induce charge on the faces of the test mass, and pull on it.

A winding stands at a voltage that goes as its resistance times its source's current, whichever way
round its leads are. Each spot is taken as part of a flat conductor, so its charge density follows
the normal field of the windings that it faces, plus an even share of the cube's own charge. The
pull goes as the square of that sum: the torque has a term in I_j I_k, and one in I_j.
"""

from dataclasses import dataclass

import numpy as np

from magwls.simulation.currents import Tones
from magwls.simulation.faults.faces import STANDARD_SCENE, Faces, faces_in
from magwls.simulation.faults.fault import Drawn, Runs
from magwls.simulation.mounting import TEST_MASS, scene_of

USUAL = 1e-13  # N m/A²: the RMS of the torque over I², in the standard scene
_BY_CHARGE = 0.5  # A: the RMS of the torque over I there is this times the size


@dataclass(frozen=True, eq=False)
class Pull:
    """The torque (N m) against time."""

    currents: Tones
    quadratic: np.ndarray  # N m/A², (coils, coils)
    linear: np.ndarray  # N m/A, (coils,)

    def __call__(self, time: np.ndarray) -> np.ndarray:
        currents = self.currents.values(time)
        return ((currents @ self.quadratic + self.linear) * currents).sum(axis=1)


def draw(runs: Runs, size: float, rng: np.random.Generator) -> Drawn:
    pull, charge = abs(rng.normal(0, size)), rng.normal(0, _BY_CHARGE * size)
    unit_pull, unit_charge = (abs(each.item()) for each in _gains(faces_in(STANDARD_SCENE)))
    changed = []
    for run in runs:
        if run.bodies[0].body == TEST_MASS:
            quadratic, linear = _gains(faces_in(scene_of(run.bodies[0])))
            gains = pull * quadratic / unit_pull, charge * linear / unit_charge
            run = run._replace(torques=(*run.torques, Pull(run.true_currents(), *gains)))
        changed.append(run)
    return changed, {"pull": pull, "charge": charge}


def _gains(faces: Faces) -> tuple[np.ndarray, np.ndarray]:
    """Of I_j I_k and of I_j, each up to a factor. A pull is a negative pressure."""
    pulled = -faces.exposures * faces.levers
    return pulled @ faces.exposures.T, pulled.sum(axis=1)
