"""The readout's gain, the slope of what it records, is 1 + a u + b u². Here u is the angle from its
centre, which is its recorded zero, over 3 mrad. A record of torque has no such fault."""

import numpy as np

from magwls.simulation.faults.fault import Drawn, Runs

USUAL = 5e-4  # the RMS of the gain's error at u = 1, to which a and b add equally
_SPAN = 3e-3  # rad


def draw(runs: Runs, size: float, rng: np.random.Generator) -> Drawn:
    linear, quadratic = rng.normal(0, size / 2**0.5, 2).tolist()

    def misreading(time: np.ndarray, angle: np.ndarray) -> np.ndarray:
        return angle**2 / _SPAN * (linear / 2 + quadratic / 3 * angle / _SPAN)

    changed = [run._replace(misreadings=(*run.misreadings, misreading)) for run in runs]
    return changed, {"linear": linear, "quadratic": quadratic}
