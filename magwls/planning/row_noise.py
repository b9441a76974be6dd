"""The noise that the estimators will meet, learnt from an undriven record as they would learn it.

Simulated and measured noise take the same route, so transients, lines and gaps all count.
"""

import functools
from dataclasses import dataclass

import numpy as np

from magwls.campaign import FreeRun
from magwls.errors import MagwlsError
from magwls.inference.whitening import MEAN_PARTS, WANDER_S
from magwls.noise_model.covariance import invert
from magwls.noise_model.fit import fit_noise
from magwls.preprocessing.row_filter import SPLINE_ORDER, RowFilter
from magwls.preprocessing.segments import SEGMENT_ROWS, cut_segments, drift_basis
from magwls.preprocessing.streams import Stream, prepare_free_run
from magwls.simulation.backgrounds.record import NoiseRecord
from magwls.simulation.backgrounds.sources import NoiseSource
from magwls.solve import weighted_without


@dataclass(frozen=True, eq=False)
class RowNoise:
    """One segment's covariance, in (N m)², with the mean information of the record's segments."""

    frequency_hz: float  # of the drive, which sets the rows
    row_filter: RowFilter
    covariance: np.ndarray  # (rows, rows)
    mean_sigma: float  # N m: the slow noise on a run's mean torque, which gives its mean angle
    # (windows, 2), in order of time: 1/σ² per second on the amplitude (N m) of a torque at the
    # drive frequency, and at twice it.
    information_rates: np.ndarray

    def information_ratios(
        self, duration_s: float, draws: int, rng: np.random.Generator
    ) -> np.ndarray:
        """The information of a run at a random time over the mean, for each tone: (draws, 2)."""
        rates, window_s = (
            self.information_rates,
            len(self.covariance) * self.row_filter.row_interval,
        )
        spanned = np.arange(np.clip(round(duration_s / window_s), 1, len(rates)))
        windows = (rng.integers(len(rates), size=(draws, 1)) + spanned) % len(rates)
        return rates[windows].mean(axis=1) / rates.mean(axis=0)

    def silence(self, duration_s: float) -> NoiseRecord:
        """A record of zeros, sampled as the noise is."""
        rows = self.row_filter
        zeros = np.zeros(round(duration_s / rows.interval))
        return NoiseRecord(zeros, rows.quantity, 1 / rows.interval, rows.pendulum)


def sample_of(source: NoiseSource) -> NoiseRecord:
    """A piece of the noise, to read its rate, quantity and pendulum from."""
    if source.settings.measured:
        return max(source.parts["train"], key=lambda record: len(record.values))
    return source.windows("train", [10.0], np.random.default_rng(0))[0]


def learn_row_noise(source: NoiseSource, frequency_hz: float, segments: int) -> RowNoise:
    """From up to `segments` stretches of the source's training part."""
    sample, period = sample_of(source), 1 / frequency_hz
    rate = sample.sample_rate_hz
    row_filter = RowFilter.for_period(sample.pendulum, sample.quantity, 1 / rate, period)
    samples = (SEGMENT_ROWS + SPLINE_ORDER - 1) * row_filter.stride - 1
    if source.settings.measured:
        samples = min(samples, len(sample.values))
        windows = [
            record.cut(start, start + samples)
            for record in source.parts["train"]
            for start in range(0, len(record.values) - samples + 1, samples)
        ]
        windows = windows[:: -(-len(windows) // segments)]
    else:
        rng = np.random.default_rng([source.seed, 1])
        windows = source.windows("train", [samples / rate] * segments, rng)

    streams = _streams(windows, period)
    precisions = _precisions(streams, row_filter.row_count(samples))
    if not precisions:
        raise MagwlsError(
            f"{source.settings.label}: too short or too full of gaps to forecast a drive at "
            f"{frequency_hz:g} Hz"
        )
    rates = [_information_rates(precision, row_filter, frequency_hz) for precision in precisions]
    covariance = invert(np.sum(precisions, axis=0) / len(windows))
    slow = float(np.median([_slow_noise(stream) for stream in streams]))
    return RowNoise(frequency_hz, row_filter, covariance, slow, np.array(rates))


def _slow_noise(stream: Stream) -> float:
    """The σ that the analysis would give to this stream's mean torque."""
    parts = np.array_split(stream.torque[stream.valid], MEAN_PARTS)
    unseen = np.sqrt(max(WANDER_S / np.ptp(stream.time), 1.0))
    return float(unseen * np.std([part.mean() for part in parts], ddof=1))


def _information_rates(precision: np.ndarray, rows: RowFilter, frequency_hz: float) -> np.ndarray:
    offsets, cycles = np.arange(len(precision)), frequency_hz * rows.row_interval * np.array([1, 2])
    drift, tones = drift_basis(offsets, 1), np.exp(2j * np.pi * np.outer(offsets, cycles))
    columns = np.hstack([tones.real, tones.imag])
    weighted = weighted_without(drift, columns, functools.partial(np.matmul, precision))
    information = np.sum(columns * weighted, axis=0).reshape(2, 2).mean(axis=0)
    return information * rows.power_gain(cycles) / (len(offsets) * rows.row_interval)


def _streams(windows: list[NoiseRecord], period_s: float) -> list[Stream]:
    streams = []
    for window in windows:
        try:
            free_run = FreeRun(
                signal=window.values, quantity=window.quantity, sample_rate_hz=window.sample_rate_hz
            )
            streams.append(prepare_free_run(free_run, window.pendulum, period_s))
        except MagwlsError:
            continue  # a window that its gaps leave too short adds no information
    return streams


def _precisions(streams: list[Stream], rows: int) -> list[np.ndarray]:
    """Each usable window's inverse covariance on all of its rows, next to none where missing."""
    segments = cut_segments(streams)
    precisions: dict[int, np.ndarray] = {}
    for noise in fit_noise(segments).segments if segments else ():
        covariance, present = noise.covariance(), noise.segment.rows
        precision = precisions.setdefault(noise.segment.run, np.eye(rows) * 1e-9 / covariance.max())
        precision[np.ix_(present, present)] = invert(covariance)
    return list(precisions.values())
