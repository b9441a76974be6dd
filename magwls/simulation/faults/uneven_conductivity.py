"""The conductivity varies through the test mass, as σ (1 + w(r)) with w a cubic of no mean."""

from dataclasses import asdict

import numpy as np

from magwls.simulation.faults.fault import Drawn, Runs, flawed
from magwls.simulation.flaws import SmoothMap

USUAL = 3e-3  # the RMS of w over the volume


def draw(runs: Runs, size: float, rng: np.random.Generator) -> Drawn:
    uneven = SmoothMap.drawn(size, rng)
    return [flawed(run, uneven_conductivity=uneven) for run in runs], asdict(uneven)
