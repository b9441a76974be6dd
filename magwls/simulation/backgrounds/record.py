"""A stretch of evenly sampled noise, simulated or measured."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from magwls.physics.apparatus import Pendulum


@dataclass(frozen=True, eq=False)
class NoiseRecord:
    """`values` are angle (rad) or torque (N m), as `quantity` says, with NaN where missing.

    A simulated record also knows the pendulum's true `motion` (rad), from which `values` differ by
    the readout's errors, and the `rest` angle (rad) to which permanent torque steps have moved it.
    """

    values: np.ndarray
    quantity: str
    sample_rate_hz: float
    pendulum: Pendulum
    motion: np.ndarray | None = None
    rest: np.ndarray | None = None

    def samples_in(self, duration_s: float) -> int:
        return round(duration_s * self.sample_rate_hz)

    def cut(self, start: int, stop: int) -> "NoiseRecord":
        return self._with_each(lambda series: series[start:stop])

    def scaled(self, factor: float) -> "NoiseRecord":
        return self._with_each(lambda series: series * factor)

    def _with_each(self, change: Callable[[np.ndarray], np.ndarray]) -> "NoiseRecord":
        motion, rest = (None if s is None else change(s) for s in (self.motion, self.rest))
        return replace(self, values=change(self.values), motion=motion, rest=rest)
