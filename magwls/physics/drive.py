"""The current in each coil, in A, before the coil's own sign is applied."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from magwls.errors import MagwlsError, finite, finite_vector, positive
from magwls.physics.apparatus import settle


def _one_or_each(name: str, value: Any) -> float | tuple[float, ...]:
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
            amplitude=_one_or_each("amplitude", self.amplitude),
            frequency_hz=positive("frequency_hz", self.frequency_hz),
            phase=_one_or_each("phase", self.phase),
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
        currents = real_array("currents", self.currents)
        if currents.ndim not in (1, 2):
            raise MagwlsError(f"currents must have shape (samples, coils), not {currents.shape}")
        settle(self, currents=currents[:, None] if currents.ndim == 1 else currents)


def real_array(name: str, values: Any) -> np.ndarray:
    """A float64 copy of `values`, with NaN for every masked or infinite entry."""
    try:
        if np.iscomplexobj(values):
            raise TypeError("they are complex")
        array = np.array(np.ma.filled(np.ma.asarray(values, dtype=np.float64), np.nan))
    except (TypeError, ValueError) as error:
        raise MagwlsError(f"{name} must be an array of real numbers: {error}") from error
    array[np.isinf(array)] = np.nan
    return array
