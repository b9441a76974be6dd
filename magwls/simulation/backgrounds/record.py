"""A stretch of evenly sampled noise, simulated or measured."""

from dataclasses import dataclass, replace

import numpy as np

from magwls.physics.apparatus import Pendulum


@dataclass(frozen=True, eq=False)
class NoiseRecord:
    """`values` are angle (rad) or torque (N m), as `quantity` says, with NaN where missing."""

    values: np.ndarray
    quantity: str
    sample_rate_hz: float
    pendulum: Pendulum

    def samples_in(self, duration_s: float) -> int:
        return round(duration_s * self.sample_rate_hz)

    def cut(self, start: int, stop: int) -> "NoiseRecord":
        return replace(self, values=self.values[start:stop])
