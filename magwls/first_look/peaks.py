"""The peaks of a record's spectrum that noise does not explain.

Sines are fitted and taken out one after another, as in the CLEAN algorithm, under a Hann taper.
Each is then judged against the spectrum of what is left, so a strong one hides no neighbour.
Inside this module, frequencies are in cycles over the whole record.
"""

from dataclasses import dataclass

import numpy as np
from scipy.fft import next_fast_len, rfft
from scipy.ndimage import maximum_filter1d

MOST_POINTS = 2**17  # a longer record is averaged down to this many
FEWEST_POINTS = 32
FEWEST_CYCLES = 1.3
MOST_SINES = 14
STRONGEST_FIRST = 4  # in a short record, strong sines are what the spectrum's floor is made of
SIGNIFICANT = 50.0  # a peak's power over the noise beside it
FAINT = 0.15  # of that: a sine that stays in the fit, and counts only as a harmonic
WORTH_A_FIT = 16.0  # a peak's power over the spectrum's floor, before the fit
LONGEST_GAP = 0.2  # of the record; it is cut at a longer one
_PADDING = 4
_MAIN_LOBE = 2  # cycles to either side of a sine
_NEIGHBOURS = 12  # cycles, within which sines are fitted together
_DRIFT = 3  # cycles; a slower sine stays in the fit to take up drift, even if it is not reported
_ROUNDING = 1e-7  # of the record's range


@dataclass(frozen=True)
class Peak:
    frequency_hz: float
    sigma_hz: float
    amplitude: float  # in the record's unit, about its middle
    cycles: float
    is_line: bool  # far above the noise next to it, and not only above the wider surroundings
    skirt: float  # the noise's power next to it, over that of the wider surroundings
    is_faint: bool  # noise could make it, though hardly at a frequency that was foretold


@dataclass(frozen=True, eq=False)
class Search:
    """The peaks, strongest first, and the averaged record in which they were found."""

    peaks: list[Peak]
    time: np.ndarray
    values: np.ndarray
    waves: dict[Peak, np.ndarray]  # each peak's fitted sine

    @property
    def band_hz(self) -> tuple[float, float]:
        return FEWEST_CYCLES / np.ptp(self.time), 0.5 / np.median(np.diff(self.time))


def longest_stretch(time: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The readings of the fullest part of a record that has no very long gap."""
    known = np.isfinite(values)
    time, values = time[known], values[known]
    while len(time) > 2:
        steps = np.diff(time)
        cut = int(np.argmax(steps)) + 1
        if steps[cut - 1] <= LONGEST_GAP * (time[-1] - time[0]):
            break
        part = slice(cut) if 2 * cut > len(time) else slice(cut, None)
        time, values = time[part], values[part]
    return time, values


def find_peaks(time: np.ndarray, values: np.ndarray) -> Search | None:
    """`time` (s) increases, and `values` has NaN for gaps. None if too short, or constant."""
    time, values = longest_stretch(time, values)
    if len(time) < FEWEST_POINTS or np.ptp(values) == 0:
        return None
    time, values = _averaged(time, values)
    if len(time) < FEWEST_POINTS or (scale := float(np.ptp(values))) == 0:
        return None
    span = time[-1] - time[0]
    fit = _Sines((time - time[0]) / span, (values - np.median(values)) / scale)
    for count in range(MOST_SINES):
        cycles = fit.candidate(by_strength=count < STRONGEST_FIRST)
        if cycles is None:
            break
        fit.add(cycles)
    while (worst := fit.least_significant()) is not None:
        fit.remove(worst)
    power, waves = fit.power(), {}
    for sine in fit.sines:
        noise = fit.noise_around(sine, power)
        if sine.cycles >= FEWEST_CYCLES and noise.significance > FAINT:
            peak = Peak(
                frequency_hz=float(sine.cycles / span),
                sigma_hz=float(np.sqrt(noise.beside / noise.peak) / span),
                amplitude=scale * sine.amplitude,
                cycles=sine.cycles,
                is_line=noise.peak > noise.threshold * noise.beside,
                skirt=noise.skirt,
                is_faint=noise.significance < 1,
            )
            waves[peak] = scale * sine.wave
    return Search(sorted(waves, key=lambda peak: -peak.amplitude), time, values, waves)


def _averaged(time: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if len(time) <= MOST_POINTS:
        return time, values
    elapsed, step = time - time[0], np.median(np.diff(time))
    width = step * np.ceil(elapsed[-1] / step / MOST_POINTS)
    bins = ((elapsed + step / 2) / width).astype(int)
    counts = np.bincount(bins)
    means = [np.bincount(bins, each)[counts > 0] / counts[counts > 0] for each in (elapsed, values)]
    return time[0] + means[0], means[1]


@dataclass(eq=False)
class _Sine:
    cycles: float
    amplitude: float
    wave: np.ndarray


@dataclass(frozen=True)
class _Noise:
    """Powers at and around one sine."""

    peak: float
    beside: float  # the louder of the two sides
    surroundings: float  # the same, a third of the frequency or more away
    skirt: float
    threshold: float

    @property
    def least(self) -> float:
        return min(self.beside, self.surroundings)

    @property
    def significance(self) -> float:
        return self.peak / (self.threshold * self.least)


class _Sines:
    """A parabola and sines, fitted to `values` at times from 0 to 1."""

    def __init__(self, time: np.ndarray, values: np.ndarray) -> None:
        self.time, self.taper = time, np.sin(np.pi * time)
        points = np.clip(round(1 / np.median(np.diff(time))), FEWEST_POINTS, 2 * MOST_POINTS)
        self.points = next_fast_len(int(points), real=True)
        self.grid = np.arange(self.points) / self.points
        self.cycles = np.arange(_PADDING * self.points // 2 + 1) / _PADDING
        self.coverage = min(1.0, 2 * np.sum(self.taper**2) / self.points)
        self.drift = np.vander(time - 0.5, 3)
        self.sines: list[_Sine] = []
        self.left = values - self.drift @ self._solve(self.drift, values)

    def _solve(self, design: np.ndarray, target: np.ndarray) -> np.ndarray:
        weighted = design.T * self.taper**2
        return np.linalg.lstsq(weighted @ design, weighted @ target, rcond=1e-13)[0]

    def power(self) -> np.ndarray:
        """Of what is left, at `self.cycles`. A sine's is its amplitude squared."""
        even = np.interp(self.grid, self.time, self.left) * np.sin(np.pi * self.grid) ** 2
        spectrum = 4 * rfft(even, _PADDING * self.points) / self.points
        return np.abs(spectrum) ** 2 + _ROUNDING**2 / self.points

    def candidate(self, by_strength: bool) -> float | None:
        power = self.power()
        is_free = (power == maximum_filter1d(power, _PADDING + 1)) & (self.cycles >= 1)
        is_free &= self.cycles < self.points / 2 - 2 * _MAIN_LOBE
        for sine in self.sines:
            is_free &= np.abs(self.cycles - sine.cycles) > _MAIN_LOBE
        edges = [1]
        while edges[-1] < len(power):
            edges.append(edges[-1] + max(_PADDING * _NEIGHBOURS, edges[-1] // 5))
        bands = np.split(np.arange(len(power)), edges[1:-2])
        centres, levels = zip(
            *((band.mean(), np.median(power[band])) for band in bands), strict=True
        )
        floor = np.exp(np.interp(np.arange(len(power)), centres, np.log(levels)))
        score = np.where(is_free, power if by_strength else power / floor, 0)
        best = int(np.argmax(score))
        return (
            float(self.cycles[best]) if score[best] > (0 if by_strength else WORTH_A_FIT) else None
        )

    def add(self, cycles: float) -> None:
        self.sines.append(_Sine(cycles, 0.0, np.zeros_like(self.time)))
        self._refit(cycles)

    def remove(self, sine: _Sine) -> None:
        self.sines.remove(sine)
        self.left = self.left + sine.wave
        self._refit(sine.cycles)

    def _refit(self, about: float) -> None:
        """Gauss-Newton steps on the sines near `about`. None of them may close in on another."""
        group = [sine for sine in self.sines if abs(sine.cycles - about) < _NEIGHBOURS]
        if not group:
            return
        target = self.left + sum(sine.wave for sine in group)
        cycles, count = np.array([sine.cycles for sine in group]), len(group)
        turn = 2 * np.pi * (self.time[:, None] - 0.5)
        for steps_left in range(12, -1, -1):
            cosine, sine = np.cos(turn * cycles), np.sin(turn * cycles)
            design = np.hstack([cosine, sine, self.drift])
            solved = self._solve(design, target)
            even, odd = solved[:count], solved[count : 2 * count]
            self.left = target - design @ solved
            sizes = np.hypot(even, odd) + 1e-30
            slopes = turn * (odd * cosine - even * sine) / sizes
            step = self._solve(np.hstack([slopes, design]), self.left)[:count] / sizes
            moved = np.clip(cycles + np.clip(step, -0.3, 0.3), 0.7, self.points / 2 - 1)
            is_crowded = (np.abs(moved[:, None] - moved) < 0.75 * _MAIN_LOBE).sum(axis=1) > 1
            moved = np.where(is_crowded, cycles, moved)
            noise = np.std(self.left * self.taper) / np.sqrt(self.points)
            if not steps_left or (np.abs(moved - cycles) * sizes < 0.2 * noise + 1e-12).all():
                break
            cycles = moved
        for index, each in enumerate(group):
            each.cycles, each.amplitude = float(cycles[index]), float(sizes[index])
            each.wave = even[index] * cosine[:, index] + odd[index] * sine[:, index]

    def noise_around(self, sine: _Sine, power: np.ndarray) -> _Noise:
        def level(low: float, high: float) -> float:
            band = power[max(round(low * _PADDING), _PADDING) : max(round(high * _PADDING), 0)]
            return float(band.mean()) if len(band) else 0.0

        at = sine.cycles
        reach = np.clip(0.1 * at, 8, 32)
        below = level(min(at / 2, at - 8), min(0.75 * at, at - 2))
        above = level(max(1.33 * at, at + 2), max(2 * at, at + 8)) or below
        return _Noise(
            peak=(sine.amplitude * self.coverage) ** 2,
            beside=max(level(at - reach, at - 1), level(at + 1, at + reach)),
            surroundings=max(below, above),
            skirt=level(at - 3, at + 3) / max(below, above),
            # With few cycles there is no lower side to show how steeply the noise rises.
            threshold=SIGNIFICANT * (1 + (8 / at) ** 4),
        )

    def least_significant(self) -> _Sine | None:
        """The sine that is most likely noise, or the flank of a stronger one, if any is."""
        power, doubtful = self.power(), {}
        for sine in self.sines:
            if sine.cycles < _DRIFT:
                continue
            noise = self.noise_around(sine, power)
            reach = max(0.25 * sine.cycles, 2 * _MAIN_LOBE)
            is_flank = noise.peak < noise.threshold * noise.beside and any(
                other.amplitude > sine.amplitude and abs(other.cycles - sine.cycles) < reach
                for other in self.sines
                if other.cycles >= _DRIFT
            )
            is_noise = noise.peak < min(2 * SIGNIFICANT, noise.threshold) * FAINT * noise.least
            if is_flank or is_noise:
                doubtful[sine] = noise.significance
        return min(doubtful, key=doubtful.__getitem__, default=None)
