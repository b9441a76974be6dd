"""The covariance of each segment, by restricted maximum likelihood on its own residual.

It is a stationary coloured part (`spectrum`) plus a few disturbances (`pursuit`). The two are
fitted in turn, since each needs the other: a glitch inflates the spectrum, and only a spectrum
says what counts as a glitch. The restricted likelihood is Patterson and Thompson's (1971): that of
the residual which is left once the signal's own columns are projected out.

A change that gives the same rows another fit must raise `noise_model.VERSION`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from magwls._runtime.threads import on_one_thread
from magwls.noise_model.covariance import SegmentNoise, whitener
from magwls.noise_model.pursuit import pursue
from magwls.noise_model.settings import STANDARD, NoiseModelSettings
from magwls.noise_model.spectrum import SpectrumModel
from magwls.preprocessing.segments import Segment, extended


@dataclass(frozen=True, eq=False)
class NoiseFit:
    segments: list[SegmentNoise]  # of the driven runs, in the problem's order
    spectrum: SpectrumModel
    # By name, for each segment: the factors that its most likely spectrum was multiplied by.
    variance_factors: dict[str, np.ndarray]

    @property
    def settings(self) -> NoiseModelSettings:
        return self.spectrum.settings

    @cached_property
    def transients_per_row(self) -> float:
        return _transients_per_row(self.segments)

    def covariance_of(self, gains: Sequence[np.ndarray]) -> np.ndarray:
        """The covariance of any linear estimate, from its gain on each segment.

        A gain that lets offset and slope through is charged with those that the data show.
        """
        total = np.zeros((len(gains[0]),) * 2)
        leaks: dict[int, np.ndarray] = {}
        for gain, noise in zip(gains, self.segments, strict=True):
            segment, drift = noise.segment, noise.segment.own_basis[:, :2]
            net = gain - (gain @ drift) @ drift.T
            total += net @ noise.covariance() @ net.T
            leak = gain @ drift @ segment.drift_amplitudes
            leaks[segment.run] = leaks.get(segment.run, 0) + leak
        return total + sum(np.outer(leak, leak) for leak in leaks.values())


def searched_afresh(noise: SegmentNoise, data: np.ndarray, signal: np.ndarray) -> SegmentNoise:
    """The same spectrum, with the disturbances of `data` (rows,) beside other `signal` columns."""
    basis = extended(noise.segment.own_basis[:, :2], signal, 1e-6)
    fresh = replace(noise, variances=np.zeros_like(noise.variances))
    _pursue_segment(fresh, data, basis, lines=True)
    return fresh


def _pursue_segment(
    noise: SegmentNoise, residual: np.ndarray, basis: np.ndarray, lines: bool
) -> np.ndarray:
    """Update the segment's disturbances, and return the precision of its residual with them."""
    search = noise.settings.search
    whiten = whitener(noise.covariance(transients=False, lines=False), basis)
    shapes = noise.whitened_shapes(whiten)
    barred = noise.lines_on_the_drive | (not lines)
    noise.dictionary.grid_lines(shapes)[barred] = 0
    noise.variances = pursue(
        shapes,
        whiten @ residual,
        noise.dictionary.places,
        start=np.flatnonzero(noise.variances),
        freedom=len(basis) - basis.shape[1],
        settings=search,
    )
    noise.dictionary.widen_lines(noise.variances, search.line_spread)
    noise.dictionary.grid_lines(noise.variances)[barred] = 0
    kept = np.flatnonzero(noise.variances)
    if not len(kept):
        return whiten.T @ whiten
    directions, sizes, _ = np.linalg.svd(
        shapes[kept].T * np.sqrt(noise.variances[kept]), full_matrices=False
    )
    whiten = whiten - (directions * (1 - 1 / np.hypot(1, sizes))) @ (directions.T @ whiten)
    return whiten.T @ whiten


def _periodogram(noise: SegmentNoise, precision: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The spectrum that the residual asks for in each bin, and the degrees of freedom behind it.

    Whittle's likelihood of these has the gradient of the exact restricted likelihood, so that
    neither leakage, nor gaps, nor the fitted signal bias the spectrum.
    """
    settings, spectrum = noise.settings, noise.spectra.sum(axis=0)
    whitened = np.zeros(settings.segment_rows)
    whitened[noise.segment.offsets] = precision @ noise.segment.residual
    lag_sums = np.bincount(noise.lags.ravel(), precision.ravel(), settings.segment_rows)
    expected = np.maximum(lag_sums @ settings.cosines, 1e-9 / spectrum)
    return spectrum * settings.periodogram(whitened) / expected, spectrum * expected / settings.bins


def _tapered_periodogram(segment: Segment, settings: NoiseModelSettings) -> np.ndarray:
    span = segment.offsets[-1] + 1
    taper = np.sin(np.pi * (segment.offsets + 1) / (span + 1)) ** 0.5
    series = np.zeros(span)
    series[segment.offsets] = taper * segment.residual
    return settings.periodogram(series) / np.sum(taper**2)


@on_one_thread
def fit_noise(
    driven: Sequence[Segment], free: Sequence[Segment] = (), settings: NoiseModelSettings = STANDARD
) -> NoiseFit:
    """For segments that were cut with the rows of `settings`."""
    noises, model = _alternate([*driven, *free], settings, lines=True)
    if _lines_are_suspect(noises, model):
        noises, model = _alternate([*driven, *free], settings, lines=False)
    # The mean of an uncertain variance lies above its most likely value.
    uncertainty = np.exp(np.minimum(model.level_variance, settings.largest_spectrum_allowance))
    selection = np.array([_selection_factor(noise) for noise in noises])
    for noise, spectra, factor in zip(noises, model.parts(), uncertainty * selection, strict=True):
        noise.spectra = spectra * factor
    factors = {"spectrum_uncertainty": uncertainty, "disturbance_selection": selection}
    count = len(driven)
    return NoiseFit(noises[:count], model, {name: each[:count] for name, each in factors.items()})


def _selection_factor(noise: SegmentNoise) -> float:
    """Shapes picked for their fit take more noise with them than the likelihood allows for."""
    lines_per_row = len(noise.disturbances(transients=False)) / len(noise.segment.rows)
    taken_by_transients = noise.settings.transient_selection_freedom * noise.transients_per_row
    return 1 + taken_by_transients + noise.settings.line_selection_freedom * lines_per_row


def _transients_per_row(noises: Sequence[SegmentNoise]) -> float:
    return float(np.mean([noise.transients_per_row for noise in noises]))


def _lines_are_suspect(noises: Sequence[SegmentNoise], model: SpectrumModel) -> bool:
    """Lines can mimic a hump in the spectrum, or a burst. Real ones persist between segments."""
    counts = np.array([len(noise.disturbances(transients=False)) for noise in noises])
    humped = model.excess_curvature > 0 and counts.any()
    burst = counts.max() > model.settings.most_lone_line_shapes and np.mean(counts > 0) <= 0.5
    return bool(humped or burst)


def _alternate(
    segments: Sequence[Segment], settings: NoiseModelSettings, lines: bool
) -> tuple[list[SegmentNoise], SpectrumModel]:
    # Data with no noise at all still have their rounding error.
    peaks = np.array([[np.abs(segment.torque).max()] for segment in segments])
    rounding = (1e-12 * np.where(peaks > 0, peaks, peaks.max() or 1e-15)) ** 2
    periodogram = np.array([_tapered_periodogram(s, settings) for s in segments]) + rounding
    filters = [segment.stream.row_filter for segment in segments]
    model = SpectrumModel.first_guess(filters, periodogram, settings)

    noises = [SegmentNoise(s, settings, np.zeros(0), np.zeros(0)) for s in segments]
    for noise in noises:
        noise.variances = np.zeros(len(noise.dictionary.places))
    counts, converged = np.empty_like(periodogram), settings.converged_change
    for round_number in range(settings.most_rounds):
        is_early = round_number < settings.low_spectrum_rounds
        spectra = _low_spectra(model, noises) if is_early else model.parts()
        for index, (noise, new) in enumerate(zip(noises, spectra, strict=True)):
            # Both the search and the periodogram hardly change unless the spectrum has.
            if round_number == 0 or _change(noise.spectra, new, counts[index]) > converged:
                noise.spectra = new
                segment = noise.segment
                precision = _pursue_segment(noise, segment.residual, segment.own_basis, lines)
                periodogram[index], counts[index] = _periodogram(noise, precision)
        model.refit(periodogram + rounding, counts)
        if max(map(_change, spectra, model.parts(), counts)) < converged:
            break
    return noises, model


def _low_spectra(model: SpectrumModel, noises: Sequence[SegmentNoise]) -> np.ndarray:
    """Spectra to search against, since several disturbances can pass for a louder spectrum.

    No segment is louder than the quieter ones, and the more has been found, the lower the torque.
    """
    settings, levels = model.settings, model.departures[:, :2]
    ceiling = np.quantile(levels, settings.low_spectrum_quantile, axis=0)
    parts = model.parts() * np.exp(np.minimum(ceiling - levels, 0))[..., None]
    parts[:, 0] *= np.exp(-settings.low_spectrum_discount * _transients_per_row(noises))
    return parts


def _change(before: np.ndarray, after: np.ndarray, counts: np.ndarray) -> float:
    """The RMS change in ln(spectrum) over a segment's degrees of freedom."""
    change = np.log(after.sum(axis=0) / before.sum(axis=0))
    return float(np.sqrt(counts @ change**2 / counts.sum()))
