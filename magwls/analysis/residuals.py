"""What the fitted parameters leave of a run, in time and in frequency."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from magwls.inference.problem import Problem, beyond_paper
from magwls.noise_model.covariance import SegmentNoise, autocovariance
from magwls.physics.pendulum import thermal_psd
from magwls.preprocessing.segments import drift_basis
from magwls.solve import solved

ROOM_TEMPERATURE = 293.0  # K
HIGHEST_CYCLES_PER_ROW = 0.4  # above this, the row filter lets aliases through
RIDGE = 1e-10  # for a spectrum that spans very many decades


@dataclass(frozen=True, eq=False)
class Residuals:
    """Rows in N m, NaN where unused; densities in N m/√Hz, with the row filter undone."""

    time: np.ndarray
    torque: np.ndarray
    fitted: np.ndarray  # the signal, plus each segment's offset and slope
    frequency_hz: np.ndarray
    residual_asd: np.ndarray  # rejected stretches are bridged
    noise_asd: np.ndarray  # the fitted stationary noise
    readout_asd: np.ndarray  # its part that is white in angle
    thermal_asd: np.ndarray


def run_residuals(
    problem: Problem, index: int, values: np.ndarray, rejected: Sequence[Sequence[float]]
) -> Residuals:
    """For `values` of the determined combinations, and `rejected` stretches [start, end] in s."""
    stream, row_filter = problem.streams[index], problem.streams[index].row_filter
    inside = np.searchsorted(np.ravel(rejected), stream.time) % 2 == 1
    trusted = np.convolve(inside, np.ones(3), mode="same") == 0  # a glitch's flanks go with it
    signal, fitted = problem.designs[index] @ values, np.full(len(stream.time), np.nan)
    noises = [noise for noise in problem.noise.segments if noise.segment.run == index]
    settings, periodograms = problem.noise.settings, []
    for noise in noises:
        segment = noise.segment
        rows, drift = segment.rows, drift_basis(segment.offsets, 1)
        kept = trusted[rows] | (trusted[rows].sum() < 3)
        residual = (stream.torque - signal)[rows]
        trend = drift @ np.linalg.lstsq(drift[kept], residual[kept], rcond=None)[0]
        fitted[rows] = signal[rows] + trend
        periodograms.append(_periodogram(noise, segment.offsets[kept], (residual - trend)[kept]))

    lengths = [len(noise.segment.rows) for noise in noises]
    cycles = settings.cycles_per_row
    shown = (1 / max(lengths) <= cycles) & (cycles <= HIGHEST_CYCLES_PER_ROW)
    frequency = cycles[shown] / row_filter.row_interval

    def density(row_spectra: Sequence[np.ndarray]) -> np.ndarray:
        mean = np.average(row_spectra, axis=0, weights=lengths)
        return np.sqrt(2 * row_filter.row_interval * mean / row_filter.power_gain(cycles))

    return Residuals(
        time=stream.time,
        torque=np.where(stream.valid, problem.models[index].stream.torque, np.nan),
        fitted=fitted + beyond_paper(problem, index),
        frequency_hz=frequency,
        residual_asd=density(periodograms)[shown],
        noise_asd=density([noise.spectra.sum(axis=0) for noise in noises])[shown],
        readout_asd=density([noise.spectra[1] for noise in noises])[shown],
        thermal_asd=np.sqrt(thermal_psd(frequency, row_filter.pendulum, ROOM_TEMPERATURE)),
    )


def _periodogram(noise: SegmentNoise, offsets: np.ndarray, residual: np.ndarray) -> np.ndarray:
    """Hann-tapered, in the noise model's bins; 1 for unit white noise.

    A gap gets its likeliest values under the fitted spectrum. A straight line across it would
    spread the readout's fast noise over the low frequencies.
    """
    settings, every = noise.settings, np.arange(offsets[0], offsets[-1] + 1)
    shared = autocovariance(noise.spectra.sum(axis=0), settings)[np.abs(every[:, None] - offsets)]
    series, kept = np.zeros(len(every)), offsets - offsets[0]
    if len(kept) < len(every):
        series = shared @ solved(shared[kept], residual[:, None], ridge=RIDGE)[:, 0]
    series[kept] = residual
    taper = np.hanning(len(series) + 2)[1:-1]
    return settings.periodogram(taper * series) / np.sum(taper**2)
