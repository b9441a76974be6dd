"""How the pendulum really moved during a run, as far as its record shows."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import correlate1d, median_filter

from magwls.campaign import Run
from magwls.errors import MagwlsError
from magwls.physics.pendulum import stiffness, torque_to_angle
from magwls.preprocessing.grid import Grid
from magwls.preprocessing.row_filter import RowFilter
from magwls.preprocessing.streams import robust_sigma

JUMP_SIGMAS = 5.0  # a step between samples that stands out by this much is the readout's
JUMP_ROWS = 1 / 8  # the longest that such a jump may take, in row intervals
RATE_SAMPLES = 7  # of a derivative's stencil; at 20 samples a period it is good to 1e-5


@dataclass(frozen=True, eq=False)
class Swing:
    """The motion about the run's mean angle, which the record's arbitrary zero does not tell."""

    angle: np.ndarray  # (samples,), rad, without the readout's jumps, and with its gaps bridged
    torque: np.ndarray  # (rows,), N m: the rows that this angle gives
    recorded_angle: float  # rad: what an angle record reads at the mean angle
    recorded_torque: float  # N m: what the recorded rows hold there
    ringing: np.ndarray  # (samples, 0 or 2): free motion that a record of torque cannot show


def swing_of(run: Run, grid: Grid, row_filter: RowFilter) -> Swing:
    selected = np.where(run.selected, run.signal, np.nan)
    if run.quantity == "torque":
        return _from_torque(grid.resample(selected, 0), row_filter)
    even = grid.resample(selected, row_filter.longest_gap)
    angle = bridged(without_jumps(even, max(2, round(JUMP_ROWS * row_filter.stride))))
    mean, spring = float(angle.mean()), stiffness(row_filter.pendulum, np.array(0.0)).real
    angle = angle - mean
    return Swing(angle, row_filter.data(angle), mean, spring * mean, np.zeros((len(angle), 0)))


def _from_torque(torque: np.ndarray, row_filter: RowFilter) -> Swing:
    if np.isnan(torque).any():
        raise MagwlsError(
            "with motion: free, a record of torque may have no gaps, since the angle is found by "
            "integrating it; give the angle, split the run, or set motion: held"
        )
    pendulum, mean = row_filter.pendulum, float(torque.mean())
    angle = torque_to_angle(torque - mean, pendulum, row_filter.interval)
    phase = 2 * np.pi * pendulum.resonance_hz * row_filter.interval * np.arange(len(torque))
    roots = np.roots([1, 1 / pendulum.quality_factor, 1]).astype(complex)
    first, second = np.exp(np.outer(roots, phase))
    ringing = np.column_stack([first.real, second.imag if roots.imag.any() else second.real])
    return Swing(angle, row_filter.data(torque - mean), 0.0, mean, ringing)


def without_jumps(angle: np.ndarray, longest: int) -> np.ndarray:
    """Less every spike and step of up to `longest` samples; a pendulum cannot move so fast."""
    return angle - np.cumsum(sudden_steps(angle, longest, JUMP_SIGMAS)[0])


def sudden_steps(angle: np.ndarray, longest: int, sigmas: float) -> tuple[np.ndarray, float]:
    """By how much the readout jumped on to each sample, and the σ of its noise, both in rad.

    A jump stands out by `sigmas` times the scatter of the slope's second differences, which is
    √12 σ for white noise. A kick only changes the slope, and a running median keeps that.
    """
    present, steps = np.flatnonzero(np.isfinite(angle)), np.zeros(len(angle))
    slopes = np.diff(angle[present]) / np.diff(present)
    if len(slopes) < 8 * longest:
        return steps, np.inf
    excess = slopes - median_filter(slopes, 2 * longest + 1, mode="mirror")
    # What the noise and the smooth motion alone make of that excess, at most.
    lag = longest // 2
    usual = robust_sigma(slopes[2 * lag :] - 2 * slopes[lag:-lag] + slopes[: -2 * lag])
    if not usual:  # the readout's digits are coarser than its noise, and its steps are motion
        usual = float(np.abs(slopes[slopes != 0]).min(initial=np.inf))
    is_jump = (np.abs(excess) > sigmas * usual) & (np.diff(present) == 1)
    steps[present[1:]] = np.where(is_jump, excess, 0)
    return steps, usual / np.sqrt(12)


def bridged(series: np.ndarray) -> np.ndarray:
    """With a straight line across each gap. Rows that would lean on it are not valid anyway."""
    present = np.flatnonzero(np.isfinite(series))
    if len(present) == len(series):
        return series
    return np.interp(np.arange(len(series)), present, series[present])


def rate_of(series: np.ndarray, interval: float) -> np.ndarray:
    """The time derivative along the first axis, per s, of the polynomial through nearby samples."""
    if not series.size:
        return series
    half = RATE_SAMPLES // 2
    powers = np.vander(np.arange(-half, half + 1.0), increasing=True)
    stencils = powers[:, :-1] * np.arange(1, RATE_SAMPLES) @ np.linalg.inv(powers)[1:] / interval
    rate = correlate1d(series, stencils[half], axis=0)
    rate[:half] = np.tensordot(stencils[:half], series[:RATE_SAMPLES], 1)
    rate[-half:] = np.tensordot(stencils[-half:], series[-RATE_SAMPLES:], 1)
    return rate
