"""χ is the tensor χ (1 + T) in the body frame. T is symmetric, traceless and favours no axis."""

import numpy as np

from magwls.simulation.faults.fault import Drawn, Runs, flawed

# The RMS of each of T_xy, T_xz, T_yz, (T_xx − T_yy) / 2 and T_zz √3 / 2.
USUAL = 3e-4


def draw(runs: Runs, size: float, rng: np.random.Generator) -> Drawn:
    entries = rng.normal(0, size / 2**0.5, (3, 3))
    tensor = entries + entries.T
    tensor -= np.eye(3) * tensor.trace() / 3
    return [flawed(run, anisotropy=tensor) for run in runs], {"tensor": tensor.tolist()}
