"""Whether a run's signal lies at the frequency that its sine drive states."""

import numpy as np
from scipy.fft import next_fast_len, rfft, rfftfreq

from magwls.analysis.checks.amplitudes import (
    DISTINCT,
    HARMONICS,
    SIGNIFICANT,
    RunAmplitudes,
    fit_amplitudes,
    unexplained_share,
)
from magwls.estimators.gls import fit_columns, whitened_columns
from magwls.estimators.problem import Problem

STRAY_TONE = 7.0  # σ; more than `SIGNIFICANT`, since every frequency is searched
POINTS_PER_BIN = 32


def stray_tone(problem: Problem, index: int) -> float | None:
    """The frequency (Hz) of the run's strongest tone, if that rules out the stated drive.

    An unrelated line does not, so long as there is a tone at f or 2f too.
    """
    stream = problem.streams[index]
    duration = np.ptp(stream.time[stream.valid])
    frequency, significance = _scan(problem, index)

    def tone_at(order: float) -> int | None:
        bins_away = np.abs(frequency - order / stream.period_s) * duration
        # Over more than a bin to either side, a side lobe is never the highest point.
        peak = int(np.argmax(significance * (bins_away < 1.5)))
        found = significance[peak] > SIGNIFICANT and bins_away[peak] < 0.2 + 3 / significance[peak]
        return peak if found else None

    strongest = np.argmax(significance * (frequency * duration > 1))
    an_octave_off = strongest in (tone_at(0.5), tone_at(4))
    unmatched = tone_at(1) is None and tone_at(2) is None
    if significance[strongest] > STRAY_TONE and (unmatched or an_octave_off):
        return float(frequency[strongest])
    return None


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


def _scan(problem: Problem, index: int) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies (Hz), and the amplitude over its σ of a single tone fitted at each."""
    stream = problem.streams[index]
    whitened, lag_sums = np.zeros(len(stream.time)), np.zeros(problem.segment_rows)
    for noise in problem.noise.segments:
        segment = noise.segment
        if segment.run == index:
            identity = np.eye(len(segment.rows))
            precision = whitened_columns(segment, identity, noise.covariance(lines=False))
            whitened[segment.rows] = precision @ stream.torque[segment.rows]
            lag_sums += np.bincount(noise.lags.ravel(), precision.ravel(), len(lag_sums))
    length = next_fast_len(POINTS_PER_BIN * len(whitened), real=True)
    expected = rfft(lag_sums, length).real
    power = 2 * np.abs(rfft(whitened, length)) ** 2 / np.maximum(expected, 1e-9 * expected.max())
    return rfftfreq(length, stream.row_filter.row_interval), np.sqrt(power)
