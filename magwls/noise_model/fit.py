"""The covariance of each segment, by restricted maximum likelihood on its own residual.

It is a stationary coloured part (`spectrum_fit`) plus a few disturbances (`pursuit`). The two are
fitted in turn, since each needs the other: a glitch inflates the spectrum, and only a spectrum
says what counts as a glitch.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from magwls.errors import MagwlsError
from magwls.noise_model.disturbances import Dictionary, dictionary
from magwls.noise_model.pursuit import pursue
from magwls.noise_model.spectrum import BINS, COSINES, PLAIN_BENDINESS, SpectrumModel
from magwls.preprocessing.segments import SEGMENT_ROWS, Segment
from magwls.threads import on_one_thread

MOST_ROUNDS = 6
HOPEFUL_ROUNDS = 3
CROWDING_DISCOUNT = 4.0
SELECTION_COST = 3.5  # degrees of freedom that choosing a shape takes from the noise; validated
LINE_SELECTION_COST = 0.7  # the same for a line's shapes, most of which are only its neighbours
MOST_LONE_LINE_SHAPES = 20
SETTLED = 0.1  # the RMS change in ln(spectrum) below which the rounds stop
NUGGET = 1e-12  # of the row variance, on the diagonal, to keep steep spectra factorable


@dataclass(eq=False)
class SegmentNoise:
    """One segment's noise, in (N m)²."""

    segment: Segment
    spectra: np.ndarray  # (2, BINS): the torque's and the readout's row spectra
    variances: np.ndarray  # of each of the dictionary's shapes; nearly all are zero

    @property
    def dictionary(self) -> Dictionary:
        return dictionary(self.segment.stream.row_filter, int(self.segment.offsets[-1]) + 1)

    @property
    def shapes(self) -> np.ndarray:
        """The dictionary's shapes on the segment's valid rows, (shapes, rows)."""
        shapes, offsets = self.dictionary.shapes, self.segment.offsets
        return shapes if shapes.shape[1] == len(offsets) else shapes[:, offsets]

    @property
    def lags(self) -> np.ndarray:
        """How many rows apart each pair of the segment's rows is."""
        offsets = self.segment.offsets
        return _lags(len(offsets)) if offsets[-1] < len(offsets) else _distances(offsets)

    @functools.cached_property
    def lines_on_the_drive(self) -> np.ndarray:
        """Which of the grid's lines are so like the signal that fitting them would swallow it."""
        lines = self.dictionary.grid_lines(self.shapes)
        alike = np.sum((lines @ self.segment.own_basis[:, 2:]) ** 2, axis=-1)
        return alike > 0.25 * np.sum(lines**2, axis=-1)

    def disturbances(self, transients: bool = True, lines: bool = True) -> np.ndarray:
        """The chosen shapes, each times its σ, (shapes, rows)."""
        kept = np.flatnonzero(self.variances > 0)
        kept = kept[np.where(kept < self.dictionary.transients, transients, lines)]
        shapes = self.dictionary.shapes[kept][:, self.segment.offsets]
        return shapes * np.sqrt(self.variances[kept, None])

    def covariance(self, transients: bool = True, lines: bool = True) -> np.ndarray:
        shapes = self.disturbances(transients, lines)
        covariance = autocovariance(self.spectra.sum(axis=0)).take(self.lags)
        return covariance + shapes.T @ shapes if len(shapes) else covariance

    @property
    def crowding(self) -> float:
        """Chosen transients per row."""
        chosen = np.count_nonzero(self.variances[: self.dictionary.transients])
        return chosen / len(self.segment.rows)

    def stationary_covariance(self, part: int) -> np.ndarray:
        """Of the torque noise (part 0) or the readout noise (part 1) alone."""
        return autocovariance(self.spectra[part]).take(self.lags)

    def trust(self, covariance: np.ndarray) -> np.ndarray:
        """The stationary noise's share of the steps to and from each row, under `covariance`."""

        def step_variances(matrix: np.ndarray) -> np.ndarray:
            steps = np.diag(matrix)[1:] + np.diag(matrix)[:-1] - 2 * np.diag(matrix, 1)
            return np.convolve(np.pad(steps, 1, mode="edge"), [1, 1], mode="valid")

        steady = step_variances(self.covariance(transients=False))
        return steady / np.maximum(step_variances(covariance), steady)


def _distances(offsets: np.ndarray) -> np.ndarray:
    return np.abs(offsets[:, None] - offsets)


@functools.lru_cache(maxsize=16)
def _lags(rows: int) -> np.ndarray:
    return _distances(np.arange(rows))


def autocovariance(spectrum: np.ndarray) -> np.ndarray:
    lags = COSINES @ spectrum / BINS
    lags[0] *= 1 + NUGGET
    return lags


@dataclass(frozen=True, eq=False)
class NoiseFit:
    segments: list[SegmentNoise]  # of the driven runs, in the problem's order
    spectrum: SpectrumModel

    @functools.cached_property
    def crowding(self) -> float:
        return float(np.mean([noise.crowding for noise in self.segments]))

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
            leak = gain @ drift @ _drift_amplitudes(segment)
            leaks[segment.run] = leaks.get(segment.run, 0) + leak
        return total + sum(np.outer(leak, leak) for leak in leaks.values())


def _drift_amplitudes(segment: Segment) -> np.ndarray:
    """The noise's own offset and slope: what is left of them beside the run's waveforms."""
    columns = segment.stream.waveforms[segment.rows]
    columns = columns[:, np.ptp(columns, axis=0) > 1e-9 * np.abs(columns).max(axis=0)]
    design = np.hstack([segment.own_basis[:, :2], columns / np.linalg.norm(columns, axis=0)])
    return np.linalg.lstsq(design, segment.stream.torque[segment.rows], rcond=1e-8)[0][:2]


def inverse_root(covariance: np.ndarray) -> np.ndarray:
    """R with RᵀR the inverse, adding to the diagonal as little as rounding may make necessary."""
    for loading in (0.0, 1e-12, 1e-9):
        loaded = covariance + np.diag(loading * np.diag(covariance)) if loading else covariance
        factor, failed = lapack.dpotrf(loaded, lower=True)
        if not failed:
            return lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
    raise MagwlsError("the fitted noise covariance is singular")


def invert(covariance: np.ndarray) -> np.ndarray:
    root = inverse_root(covariance)
    return root.T @ root


def whitener(covariance: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """The matrix that whitens noise of that covariance, and removes every column of `basis`."""
    root = inverse_root(covariance)
    directions = np.linalg.qr(root @ basis)[0]
    return root - directions @ (directions.T @ root)


def _pursue_segment(noise: SegmentNoise, lines: bool) -> np.ndarray:
    """Update the segment's disturbances, and return the precision of its residual with them."""
    segment = noise.segment
    whiten = whitener(noise.covariance(transients=False, lines=False), segment.own_basis)
    shapes = noise.shapes @ whiten.T
    barred = noise.lines_on_the_drive | (not lines)
    noise.dictionary.grid_lines(shapes)[barred] = 0
    noise.variances = pursue(
        shapes,
        whiten @ segment.residual,
        noise.dictionary.places,
        start=np.flatnonzero(noise.variances),
        freedom=len(segment.rows) - segment.own_basis.shape[1],
    )
    noise.dictionary.widen_lines(noise.variances)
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
    offsets, spectrum = noise.segment.offsets, noise.spectra.sum(axis=0)
    whitened = np.zeros(SEGMENT_ROWS)
    whitened[offsets] = precision @ noise.segment.residual
    observed = np.abs(np.fft.rfft(whitened, 4 * BINS)[1::2]) ** 2
    expected = np.bincount(noise.lags.ravel(), precision.ravel(), SEGMENT_ROWS) @ COSINES
    expected = np.maximum(expected, 1e-9 / spectrum)
    return spectrum * observed / expected, spectrum * expected / BINS


def _tapered_periodogram(segment: Segment) -> np.ndarray:
    span = segment.offsets[-1] + 1
    taper = np.sin(np.pi * (segment.offsets + 1) / (span + 1)) ** 0.5
    series = np.zeros(span)
    series[segment.offsets] = taper * segment.residual
    return np.abs(np.fft.rfft(series, 4 * BINS)[1::2]) ** 2 / np.sum(taper**2)


@on_one_thread
def fit_noise(driven: Sequence[Segment], free: Sequence[Segment] = ()) -> NoiseFit:
    noises, model = _alternate([*driven, *free], lines=True)
    if _lines_are_suspect(noises, model):
        noises, model = _alternate([*driven, *free], lines=False)
    # The mean of an uncertain variance lies above its most likely value, and shapes picked for
    # their fit have taken more noise with them than the likelihood allows for.
    for noise, spectra, doubt in zip(noises, model.parts(), model.doubt, strict=True):
        lines = len(noise.disturbances(transients=False)) / len(noise.segment.rows)
        selection = SELECTION_COST * noise.crowding + LINE_SELECTION_COST * lines
        noise.spectra = spectra * np.exp(min(doubt, 1.0)) * (1 + selection)
    return NoiseFit(noises[: len(driven)], model)


def _lines_are_suspect(noises: Sequence[SegmentNoise], model: SpectrumModel) -> bool:
    """Lines can mimic a hump in the spectrum, or a burst. Real ones persist between segments."""
    counts = np.array([len(noise.disturbances(transients=False)) for noise in noises])
    humped = model.bendiness > PLAIN_BENDINESS and counts.any()
    return bool(humped or (counts.max() > MOST_LONE_LINE_SHAPES and np.mean(counts > 0) <= 0.5))


def _alternate(
    segments: Sequence[Segment], lines: bool
) -> tuple[list[SegmentNoise], SpectrumModel]:
    # Data with no noise at all still have their rounding error.
    peaks = np.array([[np.abs(s.stream.torque[s.rows]).max()] for s in segments])
    rounding = (1e-12 * np.where(peaks > 0, peaks, peaks.max() or 1e-15)) ** 2
    periodogram = np.array([_tapered_periodogram(segment) for segment in segments]) + rounding
    model = SpectrumModel.first_guess([s.stream.row_filter for s in segments], periodogram)

    noises = [SegmentNoise(segment, np.zeros((2, BINS)), np.zeros(0)) for segment in segments]
    for noise in noises:
        noise.variances = np.zeros(len(noise.dictionary.places))
    counts = np.empty_like(periodogram)
    for round_number in range(MOST_ROUNDS):
        spectra = _hoped_for(model, noises) if round_number < HOPEFUL_ROUNDS else model.parts()
        for index, noise in enumerate(noises):
            # Both the search and the periodogram hardly change unless the spectrum has.
            if round_number == 0 or _change(noise.spectra, spectra[index], counts[index]) > SETTLED:
                noise.spectra = spectra[index]
                periodogram[index], counts[index] = _periodogram(
                    noise, _pursue_segment(noise, lines)
                )
        model.refit(periodogram + rounding, counts, steps=5)
        if max(map(_change, spectra, model.parts(), counts)) < SETTLED:
            break
    return noises, model


def _hoped_for(model: SpectrumModel, noises: Sequence[SegmentNoise]) -> np.ndarray:
    """Spectra to search against, since several disturbances can pass for a louder spectrum.

    No segment is louder than the quieter ones, and the more has been found, the lower the torque.
    """
    levels = model.departures[:, :2]
    parts = (
        model.parts() * np.exp(np.minimum(np.quantile(levels, 0.25, axis=0) - levels, 0))[..., None]
    )
    crowding = np.mean([noise.crowding for noise in noises])
    parts[:, 0] *= np.exp(-CROWDING_DISCOUNT * crowding)
    return parts


def _change(before: np.ndarray, after: np.ndarray, counts: np.ndarray) -> float:
    """The RMS change in ln(spectrum) over a segment's degrees of freedom."""
    change = np.log(after.sum(axis=0) / before.sum(axis=0))
    return float(np.sqrt(counts @ change**2 / counts.sum()))
