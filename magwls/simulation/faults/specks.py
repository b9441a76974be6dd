"""Specks of iron at random points of the test mass hold a share of its χ. The rest of the body has
that much less, so the mean over the volume stays what it was."""

import numpy as np

from magwls.simulation.faults.fault import Drawn, Runs, flawed

USUAL = 1e-4  # the root sum square of the specks' shares
_COUNT = 10


def draw(runs: Runs, size: float, rng: np.random.Generator) -> Drawn:
    places, shares = rng.uniform(-0.5, 0.5, (3, _COUNT)), rng.exponential(size=_COUNT)
    shares *= size / np.linalg.norm(shares)
    changed = [flawed(run, speck_places=places, speck_shares=shares) for run in runs]
    return changed, {"places": places.T.tolist(), "shares": shares.tolist()}
