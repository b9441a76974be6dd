"""The resonance and Q of a pendulum, from a free decay.

The record is cut into windows of a period or more. Each has its own amplitude, phase, offset, slope
and noise level, and all share one frequency and one decay rate. A window that holds a step or a
burst fits badly and so gets little weight, and the ringing after it counts again in full.
"""

import functools
from dataclasses import dataclass, replace

import numpy as np
from scipy.fft import next_fast_len, rfft, rfftfreq

from magwls.campaign import FreeRun
from magwls.errors import MagwlsError

POINTS_PER_PERIOD = 24
WINDOW_PERIODS = (1, 3, 12, 48, 192)  # longer windows gain where the ringing is undisturbed
SHORT_WINDOW_PERIODS = 2  # for a record that has no room for those of 3
FEWEST_PERIODS = 3
FEWEST_SPANS = 6  # how often a longer window must fit into the record
OVERLAP = 6  # windows that share each point
MOST_WINDOWS = 1200
MOST_STEPS = 60
LARGEST_MISFIT = 0.05
LARGEST_DETUNING = 0.01  # between the earlier and the later part of one free decay
LARGEST_DAMPING_CHANGE = 0.15  # likewise, as a share of the faster decay
SIGNIFICANCE = 6  # σ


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
    misfit: float  # the share of the ringing's power that is left over, in the better windows


def fit_ringdown(recording: FreeRun) -> Ringdown:
    """Fit a recorded angle, in any unit, that rings freely for three periods or more."""
    if recording.quantity != "angle":
        raise MagwlsError("a ring-down needs the angle: torque has the resonance taken out")
    used = recording.selected & np.isfinite(recording.signal)
    time, angle = recording.time[used], recording.signal[used]
    if len(angle) < 32 or np.ptp(angle) == 0:
        raise MagwlsError("no ringing found: the angle is constant, or has under 32 samples")
    time, angle = time - time[0], (angle - np.median(angle)) / np.ptp(angle)
    period = _first_period(time, angle)
    cycles, angle = _binned(time / period, angle)
    best = _fit_pole(*_windows(cycles, angle, WINDOW_PERIODS[0])[:2], turn=2 * np.pi, decay=0.0)
    if best is None or best.misfit > LARGEST_MISFIT:
        raise MagwlsError(f"no ringing found that lasts {FEWEST_PERIODS} periods or more")
    if (spanned := cycles[-1] * best.turn / (2 * np.pi)) < FEWEST_PERIODS:
        raise MagwlsError(
            f"the record spans {spanned:.2g} periods, and a ring-down needs {FEWEST_PERIODS}"
        )
    _refuse_slower_swing(cycles, angle, period)
    _refuse_change(cycles, angle, best, period, float(recording.time[used][0]))
    has_room = WINDOW_PERIODS[1] * FEWEST_SPANS < cycles[-1]
    for periods in WINDOW_PERIODS[1:] if has_room else [SHORT_WINDOW_PERIODS]:
        if periods * FEWEST_SPANS < cycles[-1] and periods * best.decay < 2:
            pole = _fit_pole(*_windows(cycles, angle, periods)[:2], best.turn, best.decay)
            if pole is not None and pole.covariance[1, 1] < best.covariance[1, 1] / 2:
                best = pole
    return _ringdown(best, period)


def _refuse_slower_swing(cycles: np.ndarray, angle: np.ndarray, period: float) -> None:
    """Object if nearly all the motion is one swing too slow to fit, and the ringing a ripple."""
    if cycles[-1] < 4 * FEWEST_PERIODS:
        return
    stride = len(cycles) // 2000 + 1
    time, angle = cycles[::stride] / cycles[-1], angle[::stride]

    def left_over(*columns: np.ndarray) -> float:
        design = np.column_stack([np.ones_like(time), time, *columns])
        return float(np.sum((angle - design @ np.linalg.lstsq(design, angle)[0]) ** 2))

    swings = {
        (turns, decay): np.exp((2j * np.pi * turns - decay) * time)
        for turns in np.arange(0.4, FEWEST_PERIODS, 0.05)
        for decay in (0, 0.5, 1, 2)
    }
    misfit, turns = min((left_over(s.real, s.imag), key[0]) for key, s in swings.items())
    if turns > 0.5 and misfit < 0.02 * left_over():
        raise MagwlsError(
            f"the record spans {turns:.2g} periods of its main swing, and a ring-down needs "
            f"{FEWEST_PERIODS}; the ringing at {1 / period:.2g} Hz is only a ripple on it"
        )


def _refuse_change(
    cycles: np.ndarray, angle: np.ndarray, whole: _Pole, period: float, start: float
) -> None:
    """Object if one part rings at another frequency than a later part, or decays at another rate.

    Each side of a change is compared with the other alone, since a part that holds the change has
    a wide σ. Growing stretches of the record are tried, so that a later change cannot hide one.
    """
    time, angles, centres = _windows(cycles, angle, WINDOW_PERIODS[0])
    for share in (1, 0.5, 0.25):
        count = int(share * len(time))
        if (change := _likeliest_change(time[:count], angles[:count], whole)) is None:
            continue
        split, early, late = change
        middle = (centres[split - 1] + centres[split]) / 2
        before, after = cycles < middle, (cycles > middle) & (cycles < centres[count - 1] + 0.5)
        early = _without_bias(early, cycles[before], angle[before])
        late = _without_bias(late, cycles[after], angle[after])
        turn_sigma, decay_sigma = np.sqrt(np.diag(early.covariance + late.covariance))
        is_detuned = abs(early.turn - late.turn) > max(
            SIGNIFICANCE * turn_sigma, LARGEST_DETUNING * late.turn
        )
        is_damped_otherwise = abs(early.decay - late.decay) > max(
            SIGNIFICANCE * decay_sigma, LARGEST_DAMPING_CHANGE * max(early.decay, late.decay)
        )
        if is_detuned or is_damped_otherwise:
            parts = _ringdown(early, period), _ringdown(late, period)
            cause = _cause_of_change(*parts, is_detuned, start + period * middle, period)
            raise MagwlsError(f"this is not one free decay: {cause}")


def _likeliest_change(
    time: np.ndarray, angles: np.ndarray, whole: _Pole
) -> tuple[int, _Pole, _Pole] | None:
    """The first window after the change, and the poles before and after it, if both parts ring."""
    fewest, half = 2 * OVERLAP, OVERLAP // 2  # windows in a part, and those that straddle its end

    @functools.cache
    def poles_at(split: int) -> tuple[_Pole, _Pole] | None:
        early, late = (
            _fit_pole(time[part], angles[part], whole.turn, whole.decay)
            for part in (slice(split - half), slice(split + half, None))
        )
        is_ringing = early and late and max(early.misfit, late.misfit) < LARGEST_MISFIT
        return (early, late) if early and late and is_ringing else None

    def best_split(poles: tuple[_Pole, _Pole]) -> tuple[float, int]:
        early, late = (np.log(_fit_windows(time, angles, p.turn, p.decay)[0]) for p in poles)
        costs = (late.sum() + np.cumsum(early - late))[fewest - 1 : len(time) - fewest]
        return float(costs.min()), fewest + int(costs.argmin())

    if len(time) < 2 * fewest:
        return None
    shares = np.array([0.125, 0.25, 0.5, 0.75, 0.875])
    splits = np.clip(shares * len(time), fewest, len(time) - fewest).astype(int).tolist()
    for _ in range(3):
        found = [best_split(poles) for split in splits if (poles := poles_at(split))]
        if not found:
            return None
        splits = [min(found)[1]]
    return (splits[0], *poles) if (poles := poles_at(splits[0])) else None


def _without_bias(pole: _Pole, cycles: np.ndarray, angle: np.ndarray) -> _Pole:
    """In windows of one period, a harmonic shifts the decay by a few times its share of the
    amplitude. So fit in longer ones, or else allow for that."""
    time, angles, _ = _windows(cycles, angle, SHORT_WINDOW_PERIODS)
    longer = _fit_pole(time, angles, pole.turn, pole.decay)
    if longer and longer.misfit < LARGEST_MISFIT:
        return longer
    return replace(pole, covariance=pole.covariance + np.diag([0, pole.misfit]))


def _cause_of_change(
    early: Ringdown, late: Ringdown, is_detuned: bool, moment: float, period: float
) -> str:
    """With `moment` and `period` in s. The advice keeps a period clear of the change."""
    before, at, after = (
        f"{moment + shift:.{max(0, 2 - int(np.log10(period)))}f} s"
        for shift in (-period, 0, period)
    )
    if early.quality_sigma is None:
        change = f"rings at {early.resonance_hz:.4g} Hz and then at {late.resonance_hz:.4g} Hz"
        return (
            f"it {change if is_detuned else 'decays only later'}, as if it were still driven "
            f"before about {at}. Use trim to keep only what follows {after}"
        )
    first, second = (
        f"{part.resonance_hz:.4g} Hz with a Q of {'over ' * (part.quality_sigma is None)}"
        f"{part.quality_factor:.3g}"
        for part in (early, late)
    )
    return (
        f"it rings at {first} until about {at}, and then at {second}, as if its damping or a drive "
        "had been changed. Use trim to keep the part in which the pendulum was as it is in your "
        f"runs: what comes before {before}, or what follows {after}"
    )


def _first_period(time: np.ndarray, angle: np.ndarray) -> float:
    """That of the peak which rises most above the spectrum at about half its frequency.

    Drift makes a spectrum that only falls, so it has no such peak.
    """
    grid = np.linspace(0, time[-1], len(time))
    steps = np.diff(np.interp(grid, time, angle), prepend=angle[0])
    largest = 3 * np.quantile(np.abs(steps), 0.99) or np.inf  # beyond this, the readout jumped
    even = np.cumsum(np.clip(steps, -largest, largest))
    even -= np.polynomial.Polynomial.fit(grid, even, 1)(grid)
    length = next_fast_len(8 * len(grid), real=True)
    frequency, strength = rfftfreq(length, grid[1])[1:], np.abs(rfft(even, length))[1:]
    band = (6 * np.log2(frequency / frequency[0])).astype(int)  # sixths of an octave
    peaks = np.zeros(band[-1] + 1)
    np.maximum.at(peaks, band, strength)
    below = np.max([peaks[np.maximum(band - distance, 0)] for distance in range(4, 9)], axis=0)
    rise = np.where(frequency * time[-1] > 2, strength - below, -np.inf)
    return float(1 / frequency[np.argmax(rise)])


def _binned(cycles: np.ndarray, angle: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Means of equally many samples, which keep the pole and shed noise at high frequencies."""
    size = max(1, int(1 / (POINTS_PER_PERIOD * np.median(np.diff(cycles)))))
    cycles, angle = (x[: len(x) // size * size].reshape(-1, size) for x in (cycles, angle))
    unbroken = np.ptp(cycles, axis=1) <= 2 / POINTS_PER_PERIOD
    return cycles[unbroken].mean(axis=1), angle[unbroken].mean(axis=1)


def _windows(
    cycles: np.ndarray, angle: np.ndarray, periods: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Time from each window's centre and angle, each (windows, points), and the centres."""
    points = max(18, round(periods / np.median(np.diff(cycles))))
    stride = max(points // OVERLAP, min(points, len(cycles) // MOST_WINDOWS))
    rows = np.arange(0, len(cycles) - points + 1, stride)[:, None] + np.arange(points)
    time, angle = cycles[rows], angle[rows]
    usable = (np.ptp(time, axis=1) < 2 * points * np.median(np.diff(cycles))) & (
        np.ptp(angle, axis=1) > 0
    )
    centres = time.mean(axis=1)
    return (time - centres[:, None])[usable], angle[usable], centres[usable]


def _fit_pole(time: np.ndarray, angle: np.ndarray, turn: float, decay: float) -> _Pole | None:
    """Minimise Σ ln(each window's squared residual) by reweighted Gauss-Newton steps."""
    if len(time) <= OVERLAP:
        return None
    for _ in range(MOST_STEPS):
        squares, powers, scores, information = _fit_windows(time, angle, turn, decay)
        spread = np.linalg.pinv(information.sum(axis=0))
        step = np.clip(spread @ scores.sum(axis=0), -0.5, 0.5)
        turn, decay = turn + step[0], decay + step[1]
        if not (np.pi / 2 < turn < 8 * np.pi and abs(decay) * np.abs(time).max() < 30):
            return None
        if (step**2 < 1e-6 * np.diag(spread)).all():
            break
    misfit = squares / powers
    among_best = np.sort(misfit)[min(len(misfit) // 20, 2 * OVERLAP)]
    return _Pole(float(turn), float(decay), _jackknife(scores, information), float(among_best))


def _fit_windows(
    time: np.ndarray, angle: np.ndarray, turn: float, decay: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """For each window: its squared residual and ringing, and the pole's score and information."""
    ringing = np.exp((1j * turn - decay) * time)
    columns = np.stack([np.ones_like(time), time, ringing.real, ringing.imag], axis=2)
    inverse = np.linalg.pinv(columns)
    amplitudes = (inverse @ angle[..., None])[..., 0]
    ringing = ringing * (amplitudes[:, 2:3] - 1j * amplitudes[:, 3:4])
    targets = np.stack([angle, -time * ringing.imag, -time * ringing.real], axis=2)
    left = targets - columns @ (inverse @ targets)
    residual, slopes = left[..., 0], left[..., 1:]
    squares = np.sum(residual**2, axis=1) + 1e-28
    information = slopes.transpose(0, 2, 1) @ slopes / squares[:, None, None]
    scores = np.einsum("wpk,wp->wk", slopes, residual) / squares[:, None]
    return squares, np.sum(ringing.real**2, axis=1) + 1e-28, scores, information


def _jackknife(scores: np.ndarray, information: np.ndarray) -> np.ndarray:
    """The pole's covariance, from how it moves when a stretch of adjoining windows is left out."""
    reach = min(2 * OVERLAP, len(scores) // 2)
    lost_scores, lost_information = (
        np.apply_along_axis(np.convolve, 0, part, np.ones(reach)) for part in (scores, information)
    )
    remaining = np.linalg.pinv(information.sum(axis=0) - lost_information)
    moves = (remaining @ lost_scores[..., None])[..., 0]
    return moves.T @ moves / reach + 1e-24 * np.eye(2)


def _ringdown(pole: _Pole, period: float) -> Ringdown:
    undamped = float(np.hypot(pole.turn, pole.decay))
    turn_sigma, decay_sigma = np.sqrt(np.diag(pole.covariance)).tolist()
    resonance = (undamped / (2 * np.pi * period), turn_sigma / (2 * np.pi * period))
    if pole.decay < 3 * decay_sigma:
        return Ringdown(*resonance, undamped / (2 * (max(pole.decay, 0) + 3 * decay_sigma)), None)
    quality = undamped / (2 * pole.decay)
    return Ringdown(*resonance, quality, quality * decay_sigma / pole.decay)
