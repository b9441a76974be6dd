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

    def __add__(self, other: "Tones") -> "Tones":
        frequencies = np.append(self.frequencies_hz, other.frequencies_hz)
        return Tones(frequencies, np.vstack([self.amplitudes, other.amplitudes]))

    def beside(self, other: "Tones") -> "Tones":
        """These sources, and then those of `other`."""
        frequencies = np.append(self.frequencies_hz, other.frequencies_hz)
        return Tones(frequencies, block_diag(self.amplitudes, other.amplitudes))

    def from_time(self, start: float) -> "Tones":
        """The same on a clock whose zero lies at `start` (s)."""
        turns = np.exp(2j * np.pi * self.frequencies_hz * start)
        return Tones(self.frequencies_hz, turns[:, None] * self.amplitudes)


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
