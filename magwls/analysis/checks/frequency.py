"""Whether a run's signal lies at the frequency that its sine drive states."""

import numpy as np
from scipy.fft import next_fast_len, rfft, rfftfreq

from magwls.analysis.checks.amplitudes import (
    DISTINCT,
    HARMONICS,
    NEGLIGIBLE,
    SIGNIFICANT,
    RunAmplitudes,
    fit_amplitudes,
    unexplained_share,
)
from magwls.analysis.checks.recordings import FEWEST_PERIODS, periods_in
from magwls.estimators.gls import fit_columns, whitened_columns
from magwls.inference.problem import Problem
from magwls.notices import notice
from magwls.physics.drive import SineDrive

STRAY_TONE = 7.0  # σ; more than `SIGNIFICANT`, since every frequency is searched
LEFT_OVER = 0.1  # the share of a stray tone that the stated harmonics must leave unexplained
POINTS_PER_BIN = 32
MEASURABLE_DRIFT = 0.2  # cycles in a run, up to which the true frequency can be told


def frequency_warnings(
    problem: Problem, index: int, amplitudes: RunAmplitudes
) -> tuple[float, list[str]]:
    """By how many cycles the signal drifts from the drive during the run, and any warning."""
    run, stream = problem.campaign.runs[index], amplitudes.stream
    if not isinstance(run.drive, SineDrive) or not np.any(run.drive.amplitude):
        return 0.0, []
    stated = run.drive.frequency_hz

    def warning(finding: str) -> list[str]:
        opening = f"the drive frequency, {1e3 * stated:.6g} mHz, does not match the data"
        return [
            notice("drive_frequency", f"{opening}{finding}; check frequency_hz and the time base")
        ]

    searchable = not run.regressors and periods_in(run, stream) >= FEWEST_PERIODS
    if searchable and (tone := stray_tone(problem, index, amplitudes)):
        near = f"near {1e3 * tone:.3g} mHz"
        return np.inf, warning(f": their strongest tone, {near}, is neither at it nor at twice it")
    offset = frequency_offset(problem, index, amplitudes) or 0.0
    cycles = float(abs(offset) * np.ptp(stream.time))
    if cycles > MEASURABLE_DRIFT:
        return cycles, warning(", whose phase drifts far from it during the run")
    if cycles <= NEGLIGIBLE:
        return 0.0, []
    decimals = max(0, 1 - int(np.floor(np.log10(1e3 * abs(offset)))))
    return cycles, warning(f", which fit about {1e3 * (stated + offset):.{decimals}f} mHz")


def stray_tone(problem: Problem, index: int, run: RunAmplitudes) -> float | None:
    """The frequency (Hz) of the run's strongest tone, if that rules out the stated drive.

    An unrelated line does not, so long as there is a tone at f or 2f too. Nor does a peak that the
    stated harmonics explain: over a few periods they pull one another's peaks aside.
    """
    stream = problem.streams[index]
    duration = np.ptp(stream.time[stream.valid])
    frequency, significance = _scan(problem, index, stream.torque)

    def tone_at(order: float) -> int | None:
        bins_away = np.abs(frequency - order / stream.period_s) * duration
        # Over more than a bin to either side, a side lobe is never the highest point.
        peak = int(np.argmax(significance * (bins_away < 1.5)))
        found = significance[peak] > SIGNIFICANT and bins_away[peak] < 0.2 + 3 / significance[peak]
        return peak if found else None

    strongest = np.argmax(significance * (frequency * duration > 1))
    an_octave_off = strongest in (tone_at(0.5), tone_at(4))
    unmatched = tone_at(1) is None and tone_at(2) is None
    if significance[strongest] <= STRAY_TONE or not (unmatched or an_octave_off):
        return None
    _, left = _scan(problem, index, stream.torque - run.columns @ run.values)
    return float(frequency[strongest]) if left.max() > LEFT_OVER * significance[strongest] else None


def frequency_offset(problem: Problem, index: int, run: RunAmplitudes) -> float | None:
    """How far the signal lies above the drive (Hz), if its phase drifts significantly.

    A mistuned signal is fitted as lines in the noise, so it is measured without them.
    """
    stream, harmonics = run.stream, [name for name in ("f", "2f") if name in run.components]
    if not harmonics:
        return None
    values, turning = fit_columns(problem, index, run.columns)[0], np.zeros(len(stream.time))
    for name in harmonics:
        in_phase, quadrature = values[run.pair(name)]
        turning += HARMONICS[name] * run.columns[:, run.pair(name)] @ [-quadrature, in_phase]
    slope = 2 * np.pi * (stream.time - stream.time[stream.valid].mean()) * turning
    if unexplained_share(stream, slope[:, None], run.columns) < DISTINCT:
        return None
    columns = np.column_stack([run.columns, slope])
    values, covariance = fit_amplitudes(problem, index, columns, sought=slope[:, None])
    if values[-1] ** 2 < SIGNIFICANT**2 * covariance[-1, -1]:
        return None
    return float(fit_columns(problem, index, columns)[0][-1])


def _scan(problem: Problem, index: int, torque: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies (Hz), and the amplitude over its σ of a single tone fitted at each."""
    stream = problem.streams[index]
    whitened, lag_sums = np.zeros(len(stream.time)), np.zeros(problem.segment_rows)
    for noise in problem.noise.segments:
        segment = noise.segment
        if segment.run == index:
            identity = np.eye(len(segment.rows))
            precision = whitened_columns(segment, identity, noise.covariance(lines=False))
            whitened[segment.rows] = precision @ torque[segment.rows]
            lag_sums += np.bincount(noise.lags.ravel(), precision.ravel(), len(lag_sums))
    length = next_fast_len(POINTS_PER_BIN * len(whitened), real=True)
    expected = rfft(lag_sums, length).real
    power = 2 * np.abs(rfft(whitened, length)) ** 2 / np.maximum(expected, 1e-9 * expected.max())
    return rfftfreq(length, stream.row_filter.row_interval), np.sqrt(power)
