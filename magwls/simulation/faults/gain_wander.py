"""The scale of what is recorded changes from run to run, independently."""

import numpy as np

from magwls.simulation.faults.fault import Drawn, Runs

USUAL = 2e-4  # the RMS of each run's relative error


def draw(runs: Runs, size: float, rng: np.random.Generator) -> Drawn:
    errors = rng.normal(0, size, len(runs)).tolist()
    changed = [
        run._replace(signal_gain=run.signal_gain / (1 + error))
        for run, error in zip(runs, errors, strict=True)
    ]
    return changed, {"errors": errors}
