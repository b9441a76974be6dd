"""The current in each coil, in A, before the coil's own sign is applied."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from magwls.errors import MagwlsError, finite, finite_vector, positive
from magwls.physics.apparatus import settle
from magwls.physics.arrays import real_array, unit_of


def _one_or_each(name: str, value: Any, unit: str) -> float | tuple[float, ...]:
    if unit_of(value):
        value = real_array(name, value, unit).tolist()
    if hasattr(value, "__len__") and not isinstance(value, str):
        return finite_vector(name, value, len(value))
    return finite(name, value)


@dataclass(frozen=True)
class SineDrive:
    """`amplitude * sin(2π f t + phase)`, with t counted from the run's first row.

    `amplitude` (A) and `phase` (rad) are each one number, or one for each coil.
    """

    amplitude: float | tuple[float, ...]
    frequency_hz: float
    phase: float | tuple[float, ...] = 0.0

    def __post_init__(self) -> None:
        settle(
            self,
            amplitude=_one_or_each("amplitude", self.amplitude, "A"),
            frequency_hz=positive("frequency_hz", self.frequency_hz),
            phase=_one_or_each("phase", self.phase, "rad"),
        )

    def currents(self, time: np.ndarray, coil_count: int) -> np.ndarray:
        """Currents at `time` (s), shape (samples, coils)."""
        phase = np.broadcast_to(self.phase, coil_count)
        angle = 2 * np.pi * self.frequency_hz * time[:, None] + phase
        return np.broadcast_to(self.amplitude, coil_count) * np.sin(angle)

    def rates(self, time: np.ndarray, coil_count: int) -> np.ndarray:
        """The time derivative of `currents`, in A/s."""
        ahead = self.currents(time + 0.25 / self.frequency_hz, coil_count)
        return 2 * np.pi * self.frequency_hz * ahead


@dataclass(frozen=True, eq=False)
class RecordedDrive:
    """Measured currents at the run's own samples, NaN where missing.

    The shape is (samples, coils), or (samples,) for one current through every coil.
    """

    currents: np.ndarray

    def __post_init__(self) -> None:
        currents = real_array("currents", self.currents, "A")
        if currents.ndim not in (1, 2):
            raise MagwlsError(f"currents must have shape (samples, coils), not {currents.shape}")
        settle(self, currents=currents[:, None] if currents.ndim == 1 else currents)
