"""The non-stationary parts of a background, as evenly sampled series."""

from collections.abc import Iterator

import numpy as np

from magwls.simulation.backgrounds.settings import Background, Events

DAY_S = 86400.0
SWING_FREQUENCY_HZ = (0.015, 0.06)


def _arrivals(
    events: Events, samples: int, rate_hz: float, rng: np.random.Generator
) -> Iterator[tuple[int, int, float]]:
    """Each event's first sample, its length in samples and its signed size."""
    count = rng.poisson(events.rate_hz * samples / rate_hz)
    starts = rng.integers(samples, size=count)
    (shortest, longest), (least, most) = events.duration_s, np.log(events.size)
    lengths = np.maximum(1, np.rint(rng.uniform(shortest, longest, count) * rate_hz))
    sizes = np.exp(rng.uniform(least, most, count)) * rng.choice([-1, 1], count)
    return zip(starts.tolist(), lengths.astype(int).tolist(), sizes.tolist(), strict=True)


def _add(series: np.ndarray, start: int, shape: np.ndarray) -> None:
    series[start : start + len(shape)] += shape[: len(series) - start]


def _steps(events: Events, samples: int, rate_hz: float, rng: np.random.Generator) -> np.ndarray:
    changes = np.zeros(samples)
    for start, _, size in _arrivals(events, samples, rate_hz, rng):
        changes[start] += size
    return np.cumsum(changes)


def torque_steps(
    background: Background, samples: int, rate_hz: float, rng: np.random.Generator
) -> np.ndarray:
    """The permanent changes of the torque, added up, in N m."""
    return _steps(background.torque_steps, samples, rate_hz, rng)


def torque_transients(
    background: Background, samples: int, rate_hz: float, rng: np.random.Generator
) -> np.ndarray:
    """Kicks, slow glitches and swings, in N m."""
    torque = np.zeros(samples)
    for start, length, impulse in _arrivals(background.kicks, samples, rate_hz, rng):
        pulse = np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2
        _add(torque, start, impulse * rate_hz * pulse / pulse.sum())
    for start, decay, peak in _arrivals(background.slow_glitches, samples, rate_hz, rng):
        _add(torque, start, peak * np.exp(-np.arange(14 * decay) / decay))
    for start, length, peak in _arrivals(background.swings, samples, rate_hz, rng):
        index = np.arange(length)
        cycles = rng.uniform(*SWING_FREQUENCY_HZ) * index / rate_hz + rng.uniform()
        envelope = np.sin(np.pi * (index + 0.5) / length) ** 2
        _add(torque, start, peak * envelope * np.sin(2 * np.pi * cycles))
    return torque


def readout_transients(
    background: Background, samples: int, rate_hz: float, rng: np.random.Generator
) -> np.ndarray:
    """Jumps and steps in rad, and NaN in each dropout."""
    angle = _steps(background.readout_steps, samples, rate_hz, rng)
    for start, length, size in _arrivals(background.readout_jumps, samples, rate_hz, rng):
        angle[start : start + length] += size
    for start, length, _ in _arrivals(background.dropouts, samples, rate_hz, rng):
        angle[start : start + length] = np.nan
    return angle


def burst_gain(
    bursts: Events, samples: int, rate_hz: float, rng: np.random.Generator
) -> np.ndarray:
    """A gain of 1 that swells to each burst's size and falls back."""
    gain = np.ones(samples)
    for start, length, size in _arrivals(bursts, samples, rate_hz, rng):
        _add(gain, start, (abs(size) - 1) * np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2)
    return gain


def modulation_gain(
    background: Background, samples: int, rate_hz: float, rng: np.random.Generator
) -> np.ndarray:
    gain = np.ones(samples)
    for depth, days in ((background.daily_modulation, 1), (background.weekly_modulation, 7)):
        if depth:
            cycles = np.arange(samples) / (rate_hz * days * DAY_S) + rng.uniform()
            gain *= 1 + depth * np.sin(2 * np.pi * cycles)
    return gain


def line_series(
    background: Background, quantity: str, samples: int, rate_hz: float, rng: np.random.Generator
) -> np.ndarray:
    series = np.zeros(samples)
    for line in background.lines:
        if line.quantity == quantity:
            cycles = np.arange(samples) * (line.frequency_hz / rate_hz) + rng.uniform()
            series += line.amplitude * np.sin(2 * np.pi * cycles)
    return series
