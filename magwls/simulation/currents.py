"""The currents that drive a simulated run, as functions of time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from magwls.errors import MagwlsError, finite
from magwls.physics.drive import SineDrive

# From times (n,) in s to the currents (A, before each coil's sign) and their rates (A/s), each of
# shape (n, coils).
Currents = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True, eq=False)
class Tones:
    """`Currents` that are the real part of Σ amplitude exp(2πi f t)."""

    frequencies_hz: np.ndarray  # (tones,)
    amplitudes: np.ndarray  # (tones, sources), complex

    def __call__(self, time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        exponents = 2j * np.pi * self.frequencies_hz
        waves = np.exp(np.multiply.outer(time, exponents))
        return (waves @ self.amplitudes).real, ((waves * exponents) @ self.amplitudes).real

    def values(self, time: np.ndarray) -> np.ndarray:
        """Without the rates."""
        waves = np.exp(np.multiply.outer(time, 2j * np.pi * self.frequencies_hz))
        return (waves @ self.amplitudes).real

    def __add__(self, other: "Tones") -> "Tones":
        frequencies = np.append(self.frequencies_hz, other.frequencies_hz)
        return _merged(frequencies, np.vstack([self.amplitudes, other.amplitudes]))

    def __mul__(self, gains: np.ndarray | float) -> "Tones":
        """`gains` may be complex, and may differ among the sources or among all amplitudes."""
        return Tones(self.frequencies_hz, self.amplitudes * gains)

    def beside(self, other: "Tones") -> "Tones":
        """These sources, and then those of `other`."""
        frequencies = np.append(self.frequencies_hz, other.frequencies_hz)
        return _merged(frequencies, block_diag(self.amplitudes, other.amplitudes))

    def from_time(self, start: float) -> "Tones":
        """The same on a clock whose zero lies at `start` (s)."""
        turns = np.exp(2j * np.pi * self.frequencies_hz * start)
        return Tones(self.frequencies_hz, turns[:, None] * self.amplitudes)

    def rates(self) -> "Tones":
        return self * (2j * np.pi * self.frequencies_hz[:, None])

    def squared(self) -> "Tones":
        """Each source's square, as tones at the sums and the differences of the frequencies."""
        both = np.append(self.frequencies_hz, -self.frequencies_hz)
        halves = np.vstack([self.amplitudes, self.amplitudes.conj()]) / 2
        sums = np.add.outer(both, both).ravel()
        products = (halves[:, None] * halves).reshape(len(sums), -1)
        return _merged(np.abs(sums), np.where(sums[:, None] < 0, products.conj(), products))


def steady(values: Sequence[float] | np.ndarray) -> Tones:
    """Currents that do not change."""
    return Tones(np.zeros(1), np.array([values], dtype=complex))


def _merged(frequencies_hz: np.ndarray, amplitudes: np.ndarray) -> Tones:
    distinct = np.unique(frequencies_hz)
    return Tones(distinct, np.equal.outer(distinct, frequencies_hz) @ amplitudes)


@dataclass(frozen=True)
class SineCurrents:
    """`Currents` of one frequency, for which the torque is a sum of five known harmonics."""

    amplitudes: tuple[float, ...]
    frequency_hz: float
    phases: tuple[float, ...]

    def __call__(self, time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        omega = 2 * np.pi * self.frequency_hz
        phase = np.add.outer(omega * np.asarray(time), self.phases)
        return np.sin(phase) * self.amplitudes, omega * np.cos(phase) * self.amplitudes

    def as_tones(self, overtones: Sequence[tuple[int, float]] = ()) -> Tones:
        """Each of `overtones` is an order n and a share, which adds share × sin(n × the phase)."""
        orders, shares = np.array([(1, 1.0), *overtones]).T
        turns = np.exp(1j * np.outer(orders, self.phases))
        return Tones(orders * self.frequency_hz, -1j * np.outer(shares, self.amplitudes) * turns)


def sine_currents(drive: SineDrive, coil_count: int, delay: float = 0.0) -> SineCurrents:
    """The currents of `drive` on the clock of a readout that lags by `delay` (s)."""
    for name, value in (("amplitude", drive.amplitude), ("phase", drive.phase)):
        if np.size(value) not in (1, coil_count):
            raise MagwlsError(f"the drive's {name} {value} does not suit {coil_count} coils")
    lag = 2 * np.pi * drive.frequency_hz * finite("delay", delay)
    return SineCurrents(
        tuple(np.broadcast_to(drive.amplitude, coil_count).tolist()),
        drive.frequency_hz,
        tuple((np.broadcast_to(drive.phase, coil_count) - lag).tolist()),
    )
