"""The magnetisation lags each tone of the field by one angle, whatever its frequency. It follows a
steady field fully. The far smaller change of the field by the swing has no lag."""

import numpy as np

from magwls.simulation.faults.fault import Drawn, Runs, flawed

USUAL = 3e-3  # rad


def draw(runs: Runs, size: float, rng: np.random.Generator) -> Drawn:
    return [flawed(run, loss=size) for run in runs], {}
