"""The resonance and Q of a pendulum, from a free decay.

The record is cut into windows of a few periods. Each has its own amplitude, phase, offset, slope
and noise level, and all share one frequency and one decay rate. A window that holds a step or a
burst fits badly and so gets little weight, and the ringing after it counts again in full.
"""

from dataclasses import dataclass

import numpy as np
from scipy.fft import next_fast_len, rfft, rfftfreq

from magwls.errors import MagwlsError
from magwls.recordings.campaign import FreeRun

POINTS_PER_PERIOD = 24
WINDOW_PERIODS = (1.5, 3, 12, 48, 192)  # longer windows gain where the ringing is undisturbed
FEWEST_WINDOWS = 4
FEWEST_PERIODS = 3.75
MOST_STEPS = 100


@dataclass(frozen=True)
class Ringdown:
    """`resonance_hz` is the undamped one, as `Pendulum` takes it. Each σ is statistical.

    Where the record shows no decay, `quality_sigma` is None and `quality_factor` a lower limit.
    """

    resonance_hz: float
    resonance_sigma: float
    quality_factor: float
    quality_sigma: float | None


@dataclass(frozen=True, eq=False)
class _Pole:
    """Ringing as exp(−decay t) cos(turn t), with t in periods of the first guess."""

    turn: float
    decay: float
    covariance: np.ndarray
    misfit: float  # the share of the ringing's power that is left over, in a typical window


def fit_ringdown(recording: FreeRun) -> Ringdown:
    """Fit a recorded angle, in any unit, that rings freely for about four periods or more."""
    if recording.quantity != "angle":
        raise MagwlsError("a ring-down needs the angle: torque has the resonance taken out")
    used = recording.selected & np.isfinite(recording.signal)
    time, angle = recording.time[used], recording.signal[used]
    if len(angle) < 32 or np.ptp(angle) == 0:
        raise MagwlsError("no ringing found: the angle is constant, or has under 32 samples")
    time, angle = time - time[0], (angle - np.median(angle)) / np.ptp(angle)
    period = _first_period(time, angle)
    if time[-1] < FEWEST_PERIODS * period:
        raise MagwlsError(
            f"the record spans {time[-1] / period:.2g} periods of its strongest oscillation, "
            f"and a ring-down needs {FEWEST_PERIODS:g}"
        )
    cycles, angle = _binned(time / period, angle)
    poles: list[_Pole] = []
    for periods in WINDOW_PERIODS:
        windows = _windows(cycles, angle, periods)
        if len(windows[0]) >= (3 if poles else 1) * FEWEST_WINDOWS:
            start = (poles[-1].turn, poles[-1].decay) if poles else (2 * np.pi, 0.0)
            if (pole := _fit_pole(*windows, *start)) is not None:
                poles.append(pole)
    if not poles or poles[0].misfit > 0.5:
        raise MagwlsError("no ringing found: a damped sine does not describe the angle")
    return _ringdown(min(poles, key=lambda pole: pole.covariance[1, 1]), period)


def _first_period(time: np.ndarray, angle: np.ndarray) -> float:
    """That of the strongest peak in the angular velocity, once steps in the angle are clipped."""
    grid = np.linspace(0, time[-1], len(time))
    even = np.interp(grid, time, angle)
    even -= np.polynomial.Polynomial.fit(grid, even, 1)(grid)
    length = next_fast_len(4 * len(grid), real=True)
    frequency = rfftfreq(length, grid[1])
    strength = np.abs(rfft(even, length)) * np.sqrt(frequency)
    return 1 / frequency[np.argmax(strength * (frequency * time[-1] > 1))]


def _binned(cycles: np.ndarray, angle: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Means of equally many samples, which keep the pole and shed noise at high frequencies."""
    size = max(1, int(1 / (POINTS_PER_PERIOD * np.median(np.diff(cycles)))))
    cycles, angle = (x[: len(x) // size * size].reshape(-1, size) for x in (cycles, angle))
    unbroken = np.ptp(cycles, axis=1) <= 2 / POINTS_PER_PERIOD
    return cycles[unbroken].mean(axis=1), angle[unbroken].mean(axis=1)


def _windows(
    cycles: np.ndarray, angle: np.ndarray, periods: float
) -> tuple[np.ndarray, np.ndarray]:
    """Time from each window's centre, and angle, as (windows, points). They overlap by half."""
    points = max(12, 2 * round(periods / np.median(np.diff(cycles)) / 2))
    rows = np.arange(0, len(cycles) - points + 1, points // 2)[:, None] + np.arange(points)
    time, angle = cycles[rows], angle[rows]
    usable = (np.ptp(time, axis=1) < 2 * max(periods, 3)) & (np.ptp(angle, axis=1) > 0)
    return (time - time.mean(axis=1, keepdims=True))[usable], angle[usable]


def _fit_pole(time: np.ndarray, angle: np.ndarray, turn: float, decay: float) -> _Pole | None:
    """Minimise Σ ln(each window's squared residual) by reweighted Gauss-Newton steps."""
    for _ in range(MOST_STEPS):
        ringing = np.exp((1j * turn - decay) * time)
        columns = np.stack([np.ones_like(time), time, ringing.real, ringing.imag], axis=2)
        inverse = np.linalg.pinv(columns)
        amplitudes = (inverse @ angle[..., None])[..., 0]
        ringing = ringing * (amplitudes[:, 2:3] - 1j * amplitudes[:, 3:4])
        targets = np.stack([angle, -time * ringing.imag, -time * ringing.real], axis=2)
        left = targets - columns @ (inverse @ targets)
        residual, slopes = left[..., 0], left[..., 1:]
        misfit = np.sum(residual**2, axis=1) / np.maximum(np.sum(ringing.real**2, axis=1), 1e-30)
        # No window may outweigh the rest: one that is smooth by luck would decide alone.
        squares = np.sum(residual**2, axis=1) * np.maximum(1, np.quantile(misfit, 0.25) / misfit)
        information = slopes.transpose(0, 2, 1) @ slopes / squares[:, None, None]
        scores = np.einsum("wpk,wp->wk", slopes, residual) / squares[:, None]
        spread = np.linalg.pinv(information.sum(axis=0))
        step = np.clip(spread @ scores.sum(axis=0), -0.5, 0.5)
        turn, decay = turn + step[0], decay + step[1]
        if not (np.pi / 2 < turn < 8 * np.pi and abs(decay) * np.abs(time).max() < 30):
            return None
        if np.abs(step).max() < 1e-9:
            break
    # The scatter between windows gives the covariance. Neighbours share half their samples.
    pairs = scores[1:] + scores[:-1]
    scatter = pairs.T @ pairs * len(scores) / (len(scores) - 3)
    covariance = spread @ scatter @ spread + 1e-24 * np.eye(2)
    return _Pole(turn, decay, covariance, float(np.quantile(misfit, 0.25)))


def _ringdown(pole: _Pole, period: float) -> Ringdown:
    undamped = float(np.hypot(pole.turn, pole.decay))
    turn_sigma, decay_sigma = np.sqrt(np.diag(pole.covariance)).tolist()
    resonance = (undamped / (2 * np.pi * period), turn_sigma / (2 * np.pi * period))
    if pole.decay < 3 * decay_sigma:
        return Ringdown(*resonance, undamped / (2 * (max(pole.decay, 0) + 3 * decay_sigma)), None)
    quality = undamped / (2 * pole.decay)
    return Ringdown(*resonance, quality, quality * decay_sigma / pole.decay)
