"""Seeded simulation of a pendulum's free run."""

from dataclasses import dataclass

import numpy as np
from scipy.fft import irfft, next_fast_len, rfftfreq

from magwls.errors import MagwlsError
from magwls.physics.apparatus import Pendulum
from magwls.physics.pendulum import stiffness, torque_to_angle
from magwls.simulation.backgrounds import transients
from magwls.simulation.backgrounds.record import NoiseRecord
from magwls.simulation.backgrounds.settings import Background
from magwls.simulation.backgrounds.spectra import torque_psd

# Fourier synthesis is periodic and has nothing below 1/length. This margin, which is thrown away,
# unties the record's two ends and reaches below the environment's knee.
MARGIN_S = 2e4
MOST_SAMPLES = 100_000_000


@dataclass(frozen=True, eq=False)
class NoiseParts:
    """Torque on the pendulum (N m) and error of the readout (rad), before they are combined."""

    torque: np.ndarray
    readout: np.ndarray
    steps: np.ndarray | None = None  # the share of `torque` that is permanent steps

    def cut(self, stretch: slice) -> "NoiseParts":
        steps = None if self.steps is None else self.steps[stretch]
        return NoiseParts(self.torque[stretch], self.readout[stretch], steps)

    def recorded(self, pendulum: Pendulum, rate_hz: float) -> NoiseRecord:
        """The angle that is read out, for a pendulum that starts from rest."""
        motion = torque_to_angle(self.torque, pendulum, 1 / rate_hz)
        rest = None if self.steps is None else self.steps / stiffness(pendulum, np.zeros(1)).real
        return NoiseRecord(motion + self.readout, "angle", rate_hz, pendulum, motion, rest)


def simulate_parts(
    background: Background,
    pendulum: Pendulum,
    rate_hz: float,
    samples: int,
    rng: np.random.Generator,
) -> tuple[NoiseParts, NoiseParts]:
    """The whole background, and the same draw without its transients, bursts and lines."""
    if not 2 <= samples <= MOST_SAMPLES - MARGIN_S * rate_hz:
        raise MagwlsError(
            f"cannot simulate {samples:,} samples at {rate_hz:g} Hz: a record and its margin of "
            f"{MARGIN_S:g} s may hold from 2 to {MOST_SAMPLES:,} samples"
        )
    length = next_fast_len(samples + round(MARGIN_S * rate_hz), real=True)
    frequency = rfftfreq(length, 1 / rate_hz)[1:]
    psd = torque_psd(frequency, background, pendulum)
    grid = (samples, rate_hz, rng)
    modulation = transients.modulation_gain(background, *grid)

    def coloured() -> np.ndarray:
        spectrum = np.zeros(len(frequency) + 1, dtype=complex)
        spectrum[1:] = rng.standard_normal(2 * len(frequency)).view(complex)
        spectrum[1:] *= np.sqrt(psd * length * rate_hz / 4)
        return irfft(spectrum, length)[:samples] * modulation

    def white() -> np.ndarray:
        sigma = background.scale * background.readout_asd * np.sqrt(rate_hz / 2)
        return sigma * rng.standard_normal(samples)

    steady = NoiseParts(coloured(), white())
    steps = transients.torque_steps(background, *grid)
    torque = steps + transients.torque_transients(background, *grid)
    torque += transients.line_series(background, "torque", *grid)
    readout = transients.readout_transients(background, *grid)
    readout += transients.line_series(background, "angle", *grid)
    for series, base, bursts, draw in (
        (torque, steady.torque, background.bursts, coloured),
        (readout, steady.readout, background.readout_bursts, white),
    ):
        series *= background.scale
        series += base
        if bursts.rate_hz:  # more noise of the same colour, enough to raise the level by the gain
            series += draw() * np.sqrt(np.abs(transients.burst_gain(bursts, *grid) ** 2 - 1))
    return NoiseParts(torque, readout, background.scale * steps if steps.any() else None), steady


def simulate_record(
    background: Background,
    pendulum: Pendulum,
    rate_hz: float,
    duration_s: float,
    rng: np.random.Generator,
) -> NoiseRecord:
    parts, _ = simulate_parts(background, pendulum, rate_hz, round(duration_s * rate_hz), rng)
    return parts.recorded(pendulum, rate_hz)
