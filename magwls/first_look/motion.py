"""Which peaks of a record are its drive, and which is the pendulum's own swing.

A drive is a steady line, and as a rule has a second harmonic. A free swing dies away, or else
noise keeps changing it, which raises the spectrum right beside it. One steady line on its own could
be either, or the second harmonic of a drive, and is left open.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from magwls.analysis.ringdown import FEWEST_PERIODS, fit_ringdown
from magwls.campaign import FreeRun
from magwls.errors import MagwlsError
from magwls.first_look.peaks import Peak, Search, find_peaks

HIGHEST_HARMONIC = 30
WEAKEST_HARMONIC = 0.01  # of its fundamental; a readout's distortion makes weaker ones
RAISED_SKIRT = 2.5  # see `Peak.skirt`; few drives have more
HIGH_SKIRT = 10.0  # only a swing has more
FEWEST_TO_JUDGE = 8  # cycles, before a skirt can be told from its surroundings
BUILD_UP = 30  # cycles; a record this short may be all the start of a drive near the resonance
CHANGE = 1.5  # a factor in amplitude, between the first third of a record and the last
RIPPLE = 0.03  # of the strongest peak; a swing's harmonic or a sway of the fibre is weaker
_SIGMAS = 4
_CLOSE = 0.03  # cycles over the record, within which two frequencies are the same in any case


@dataclass(frozen=True)
class Frequency:
    hz: float
    sigma_hz: float


@dataclass(frozen=True)
class Swing(Frequency):
    """The pendulum's own motion. With a `doubt`, it is only likely to be that."""

    doubt: str = ""
    may_be_driven: bool = False
    quality_factor: float | None = None  # if it was seen to decay
    quality_sigma: float | None = None


@dataclass(frozen=True)
class Motion:
    band_hz: tuple[float, float] | None = None  # that was searched; None if nothing could be
    drive: Frequency | None = None
    drive_evidence: str = ""
    harmonics: Sequence[int] = ()  # the multiples of the drive that the signal shows
    swing: Swing | None = None
    open_line: Peak | None = None  # strong and steady, but not shown to be a drive
    others: Sequence[Peak] = ()
    faint: Sequence[Peak] = ()


def frequency_of_current(time: np.ndarray, current: np.ndarray) -> Frequency | None:
    search = find_peaks(time, current)
    peaks = [peak for peak in search.peaks if not peak.is_faint] if search else []
    if not peaks or peaks[0].amplitude < 0.3 * np.nanstd(current):
        return None
    return Frequency(peaks[0].frequency_hz, peaks[0].sigma_hz)


def find_motion(
    time: np.ndarray, signal: np.ndarray, can_swing: bool = True, current: Frequency | None = None
) -> Motion:
    """What moves `signal`, which has NaN for gaps. A record of torque has no swing."""
    search = find_peaks(time, signal)
    motion = Motion(drive=current, drive_evidence="the current shows it" if current else "")
    if search is None:
        return motion
    family: dict[Peak, int] = {}
    if current:
        family = _multiples(current, search.peaks)
    elif found := _driven_family(search, can_swing):
        family, evidence = found
        motion = replace(motion, drive=_fundamental(family), drive_evidence=evidence)
    rest = [peak for peak in search.peaks if peak not in family and not peak.is_faint]
    swing = None
    if can_swing and (peak := _likeliest_swing(rest, search, bool(motion.drive))):
        swing = _measured(peak, search)
        overtones = _multiples(Frequency(peak.frequency_hz, peak.sigma_hz), rest)
        # The harmonics of a swing that dies away are the readout's, however strong.
        kept = [] if swing.quality_factor else [o for o in overtones if _is_strong(o, peak)]
        rest = [
            each for each in rest if each is not peak and (each not in overtones or each in kept)
        ]
    open_line = None if motion.drive else _open_line(rest, search)
    return replace(
        motion,
        band_hz=search.band_hz,
        harmonics=sorted({*family.values()}),
        swing=swing,
        open_line=open_line,
        faint=[peak for peak in search.peaks if peak.is_faint],
        others=[peak for peak in rest if peak is not open_line],
    )


def agree(first: Frequency, second: Frequency, slack_hz: float = 0.0) -> bool:
    return (
        abs(first.hz - second.hz) <= _SIGMAS * np.hypot(first.sigma_hz, second.sigma_hz) + slack_hz
    )


def weighted_mean(found: Sequence[Frequency]) -> Frequency:
    """Its σ grows to take in any scatter beyond that of the single values."""
    hz, sigma = np.array([(each.hz, max(each.sigma_hz, 1e-12 * each.hz)) for each in found]).T
    mean = np.average(hz, weights=sigma**-2)
    excess = np.sum(((hz - mean) / sigma) ** 2) / max(len(hz) - 1, 1)
    return Frequency(float(mean), float(np.sqrt(max(excess, 1) / np.sum(sigma**-2))))


def _multiples(base: Frequency, peaks: Sequence[Peak]) -> dict[Peak, int]:
    found = {}
    for peak in peaks:
        order = round(peak.frequency_hz / base.hz)
        due = Frequency(order * base.hz, order * base.sigma_hz)
        width = peak.frequency_hz / peak.cycles
        is_near = abs(peak.frequency_hz - due.hz) < width
        own = Frequency(peak.frequency_hz, peak.sigma_hz)
        if 1 <= order <= HIGHEST_HARMONIC and is_near and agree(own, due, _CLOSE * width):
            found[peak] = order
    return found


def _fundamental(family: dict[Peak, int]) -> Frequency:
    return weighted_mean(
        [Frequency(peak.frequency_hz / n, peak.sigma_hz / n) for peak, n in family.items()]
    )


def _is_strong(peak: Peak, beside: Peak) -> bool:
    return peak.amplitude > WEAKEST_HARMONIC * beside.amplitude


def _driven_family(search: Search, can_swing: bool) -> tuple[dict[Peak, int], str] | None:
    """The only line with the harmonics of a drive: each peak's order, and the evidence."""
    found: list[tuple[dict[Peak, int], str]] = []
    for peak in sorted(search.peaks, key=lambda peak: peak.frequency_hz):
        family = _multiples(Frequency(peak.frequency_hz, peak.sigma_hz), search.peaks)
        low = [each for each, order in family.items() if order in (2, 3)]
        if not low or peak.cycles < FEWEST_PERIODS or any(peak in taken for taken, _ in found):
            continue
        if not any(each.is_line for each in (peak, *low)) or _is_ripple(family, search):
            continue
        growth = _growth(peak, search)
        is_steady = peak.skirt < RAISED_SKIRT or peak.cycles < FEWEST_TO_JUDGE or not can_swing
        is_clear = not can_swing or any(_is_strong(each, peak) for each in low)
        if (
            growth > CHANGE
            and sum(each.is_line and each.skirt < RAISED_SKIRT for each in family) > 2
        ):
            found.append((family, "the motion builds up, and has steady harmonics"))
        elif is_clear and is_steady and 1 / CHANGE < growth < CHANGE:
            found.append((family, "it is steady, and has a harmonic"))
    return found[0] if len(found) == 1 else None


def _is_ripple(family: Iterable[Peak], search: Search) -> bool:
    """Whether these are slight, and far faster than the main motion, as machines and mains are."""
    main = search.peaks[0]
    return all(
        peak.amplitude < RIPPLE * main.amplitude and peak.frequency_hz > 50 * main.frequency_hz
        for peak in family
    )


def _alone(peak: Peak, search: Search) -> np.ndarray:
    """The record without its other lines."""
    lines = (wave for other, wave in search.waves.items() if other is not peak)
    return search.values - sum(lines, np.zeros(1))


def _growth(peak: Peak, search: Search, fewest_cycles: int = 2 * FEWEST_PERIODS) -> float:
    """The amplitude in the record's last third, over that in its first. 1 if it is too short."""
    if peak.cycles < fewest_cycles:
        return 1.0
    sizes, alone = [], _alone(peak, search)
    for rows in np.array_split(np.arange(len(alone)), 3)[::2]:
        time = search.time[rows] - search.time[rows[0]]
        phase, share = 2 * np.pi * peak.frequency_hz * time, time / time[-1]
        design = np.column_stack([np.cos(phase), np.sin(phase), np.ones_like(time), share])
        taper = np.sin(np.pi * share)
        solved = np.linalg.lstsq(design * taper[:, None], alone[rows] * taper)[0]
        sizes.append(np.hypot(*solved[:2]) + 1e-9 * peak.amplitude)
    return float(sizes[1] / sizes[0])


def _likeliest_swing(peaks: Sequence[Peak], search: Search, is_driven: bool) -> Peak | None:
    """The strongest of `peaks` that is unsteady, or else one that lies beside a possible drive."""
    peaks = [peak for peak in peaks if peak.frequency_hz < search.band_hz[1] / 2]
    peaks = [
        peak for peak in peaks if _is_strong(peak, peaks[0]) and not _is_ripple([peak], search)
    ]
    for peak in peaks:
        if peak.cycles >= FEWEST_TO_JUDGE:
            is_unsteady = peak.skirt > RAISED_SKIRT and peaks[0].cycles >= FEWEST_PERIODS
        else:
            is_unsteady = len(peaks) == 1 and bool(_measured(peak, search).quality_factor)
        if is_unsteady or (peak is peaks[0] and _growth(peak, search) < 1 / CHANGE):
            return peak
    if is_driven:
        return next(iter(peaks), None)
    slowest = min(peaks[:2], key=lambda peak: peak.frequency_hz, default=None)
    fewest = FEWEST_TO_JUDGE if len(peaks) > 1 else FEWEST_PERIODS
    return slowest if slowest and (slowest.cycles < fewest or not slowest.is_line) else None


def _measured(peak: Peak, search: Search) -> Swing:
    rough = Swing(peak.frequency_hz, peak.sigma_hz)
    if peak.cycles < FEWEST_PERIODS:
        return replace(rough, doubt=f"the record holds only {peak.cycles:.1f} of its periods")
    try:
        decay = fit_ringdown(FreeRun(time=search.time, signal=_alone(peak, search)))
    except MagwlsError:
        decay = None
    if decay is None or abs(decay.resonance_hz / rough.hz - 1) > max(0.05, 1 / peak.cycles):
        return replace(
            rough, doubt="it does not ring freely at one frequency throughout", may_be_driven=True
        )
    growth = _growth(peak, search, FEWEST_PERIODS)
    swing = Swing(decay.resonance_hz, decay.resonance_sigma)
    if decay.quality_sigma is not None and decay.quality_sigma < 0.05 * decay.quality_factor:
        # A fit of short windows also finds a decay in a beat, but the swing then does not shrink.
        expected = np.exp(-2 * np.pi * peak.cycles / (3 * decay.quality_factor))
        if max(growth, expected) < 1 / CHANGE:
            return replace(
                swing, quality_factor=decay.quality_factor, quality_sigma=decay.quality_sigma
            )
    if peak.skirt < HIGH_SKIRT or peak.cycles < FEWEST_TO_JUDGE:
        return replace(
            swing,
            doubt="it is too steady to be told from a drive or a disturbance",
            may_be_driven=True,
        )
    if growth > CHANGE and peak is search.peaks[0] and peak.cycles < BUILD_UP:
        return replace(
            swing, doubt="it builds up, as it would also under a drive", may_be_driven=True
        )
    return swing


def _open_line(peaks: Sequence[Peak], search: Search) -> Peak | None:
    lines = (peak for peak in peaks if peak.is_line and not _is_ripple([peak], search))
    return next(lines, None)
