"""The test mass warms evenly over the campaign, so its conductivity falls from its first value."""

import numpy as np

from magwls.simulation.faults.fault import Drawn, Runs, flawed, starts_of

USUAL = 3.5e-3  # the share by which it has fallen at the end: about one kelvin's worth


def draw(runs: Runs, size: float, rng: np.random.Generator) -> Drawn:
    *starts, end = starts_of(runs)
    drift = -size / end
    changed = [
        flawed(run, conductivity_change=drift * start, conductivity_drift=drift)
        for run, start in zip(runs, starts, strict=True)
    ]
    return changed, {}
