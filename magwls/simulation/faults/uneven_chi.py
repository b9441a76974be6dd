"""χ varies smoothly through the test mass, as χ (1 + v(r)) with v a random cubic of no mean."""

from dataclasses import asdict

import numpy as np

from magwls.simulation.faults.fault import Drawn, Runs, flawed
from magwls.simulation.flaws import SmoothMap

USUAL = 3e-3  # the RMS of v over the volume


def draw(runs: Runs, size: float, rng: np.random.Generator) -> Drawn:
    uneven = SmoothMap.drawn(size, rng)
    return [flawed(run, uneven_chi=uneven) for run in runs], asdict(uneven)
