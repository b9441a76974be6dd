"""The ambient field changes over the campaign.

The change is uniform in space. Each of its components is a Gaussian process with the correlation
exp(−t² / 2 T²), plus an offset that is drawn anew for each run. It enters the equation of motion
as three more sources, so every body feels it through its moment, its χ and its eddy currents.
"""

import math
from dataclasses import dataclass

import numpy as np

from magwls.simulation.currents import Tones, steady
from magwls.simulation.faults.fault import Drawn, Runs, starts_of, with_strays
from magwls.simulation.magnetostatics import ambient_field

USUAL = 3e-8  # T, the RMS of each component
CORRELATION_S = 7200.0  # T
RUN_SHARE = 0.1  # the RMS of the runs' own offsets, over that of the whole
_WIDTHS = 6  # a Gaussian is taken to end this far out, in time and in frequency


@dataclass(frozen=True)
class UniformField:
    """1 T along one of the laboratory's axes."""

    axis: int

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return ambient_field(np.eye(3)[self.axis], np.zeros((3, 3)), points)


def draw(runs: Runs, size: float, rng: np.random.Generator) -> Drawn:
    *starts, end = starts_of(runs)
    period = end + _WIDTHS * CORRELATION_S  # so the ends are independent
    step = 2 * math.pi * CORRELATION_S / period
    orders = np.arange(math.ceil(_WIDTHS / step) + 1)
    variances = np.exp(-((step * orders) ** 2) / 2) * np.where(orders, 2, 1)
    variances *= size**2 * (1 - RUN_SHARE**2) / variances.sum()
    real, imaginary = np.sqrt(variances)[:, None] * rng.standard_normal((2, len(orders), 3))
    smooth = Tones(orders / period, real + 1j * imaginary)

    changed, at_starts = [], []
    for run, start in zip(runs, starts, strict=True):
        change = smooth.from_time(start) + steady(rng.normal(0, size * RUN_SHARE, 3))
        changed.append(with_strays(run, [UniformField(axis) for axis in range(3)], change))
        at_starts.append(change.values(np.zeros(1))[0].tolist())
    return changed, {"at_starts": at_starts}
