"""The ambient field changes over the campaign, whose runs follow one another with no pause.

The change is uniform in space. Each of its components is a Gaussian process with the correlation
exp(−t² / 2 T²), plus an offset that is drawn anew for each run. It enters the equation of motion
as three more sources, so every body feels it through its moment, its χ and its eddy currents.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from magwls.errors import MagwlsError, non_negative, positive
from magwls.simulation.currents import Tones

_WIDTHS = 6  # a Gaussian is taken to end this far out, in time and in frequency


@dataclass(frozen=True)
class FieldWander:
    """`size` (T) is each component's RMS, and the runs' own offsets have `run_share` times that."""

    size: float
    correlation_s: float = 7200.0  # T
    run_share: float = 0.1

    def __post_init__(self) -> None:
        non_negative("the field wander's size", self.size)
        positive("the field wander's correlation_s", self.correlation_s)
        if non_negative("the field wander's run_share", self.run_share) > 1:
            raise MagwlsError(f"the field wander's run_share exceeds 1: {self.run_share!r}")

    def drawn(self, durations_s: Sequence[float], rng: np.random.Generator) -> list[Tones]:
        """For each run, the change (T) along x, y and z against the time from its own start."""
        period = sum(durations_s) + _WIDTHS * self.correlation_s  # so the ends are independent
        step = 2 * math.pi * self.correlation_s / period
        orders = np.arange(math.ceil(_WIDTHS / step) + 1)
        variances = np.exp(-((step * orders) ** 2) / 2) * np.where(orders, 2, 1)
        variances *= self.size**2 * (1 - self.run_share**2) / variances.sum()
        real, imaginary = np.sqrt(variances)[:, None] * rng.standard_normal((2, len(orders), 3))
        smooth = Tones(orders / period, real + 1j * imaginary)

        runs = []
        for start in np.cumsum([0.0, *durations_s[:-1]]):
            offset = rng.normal(0, self.size * self.run_share, (1, 3))
            runs.append(smooth.from_time(start) + Tones(np.zeros(1), offset))
        return runs
