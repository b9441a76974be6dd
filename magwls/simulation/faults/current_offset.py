"""Each coil's source adds a steady current, which turns over with the coil's leads."""

import numpy as np

from magwls.simulation.currents import steady
from magwls.simulation.faults.fault import Drawn, Runs, for_each_winding

USUAL = 2e-4  # A, the RMS of each source's offset


def draw(runs: Runs, size: float, rng: np.random.Generator) -> Drawn:
    offsets = for_each_winding(runs, lambda: rng.normal(0, size))
    changed = []
    for run in runs:
        added = steady([offsets[name] for name in run.windings])
        changed.append(run._replace(current_errors=(*run.current_errors, added)))
    return changed, {"offsets": offsets}
