"""A segment's covariance matrix, built from its fitted spectrum and disturbances."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack, toeplitz

from magwls.errors import MagwlsError
from magwls.noise_model.disturbances import Dictionary, dictionary
from magwls.noise_model.settings import NoiseModelSettings
from magwls.preprocessing.segments import Segment

NUGGET = 1e-12  # of the row variance, on the diagonal, to keep steep spectra factorable


@dataclass(eq=False)
class SegmentNoise:
    """One segment's noise, in (N m)²."""

    segment: Segment
    settings: NoiseModelSettings
    spectra: np.ndarray  # (2, bins): the torque's and the readout's row spectra
    variances: np.ndarray  # of each of the dictionary's shapes; nearly all are zero

    @functools.cached_property
    def dictionary(self) -> Dictionary:
        span = int(self.segment.offsets[-1]) + 1
        return dictionary(self.segment.stream.row_filter, span, self.settings.segment_rows)

    @property
    def shapes(self) -> np.ndarray:
        """The dictionary's shapes on the segment's valid rows, (shapes, rows)."""
        shapes, offsets = self.dictionary.shapes, self.segment.offsets
        return shapes if shapes.shape[1] == len(offsets) else shapes[:, offsets]

    def whitened_shapes(self, whiten: np.ndarray) -> np.ndarray:
        """`shapes @ whiten.T`."""
        known, offsets = self.dictionary, self.segment.offsets
        white = np.empty((len(known.shapes), len(whiten)))
        known.transformed(whiten, offsets, out=white[: known.transients])
        np.matmul(self._lines, whiten.T, out=white[known.transients :])
        return white

    @property
    def _lines(self) -> np.ndarray:
        lines, offsets = self.dictionary.shapes[self.dictionary.transients :], self.segment.offsets
        return lines if lines.shape[1] == len(offsets) else lines[:, offsets]

    @property
    def lags(self) -> np.ndarray:
        """How many rows apart each pair of the segment's rows is."""
        offsets = self.segment.offsets
        return _lags(len(offsets)) if offsets[-1] < len(offsets) else _distances(offsets)

    @functools.cached_property
    def lines_on_the_drive(self) -> np.ndarray:
        """Which of the grid's lines are so like the signal that fitting them would swallow it."""
        lines = self._lines.reshape(2, -1, len(self.segment.rows))[:, :-1]
        alike = np.sum((lines @ self.segment.own_basis[:, 2:]) ** 2, axis=-1)
        return alike > self.settings.search.line_overlap_limit * np.einsum(
            "pfr,pfr->pf", lines, lines
        )

    def disturbances(self, transients: bool = True, lines: bool = True) -> np.ndarray:
        """The chosen shapes, each times its σ, (shapes, rows)."""
        kept = np.flatnonzero(self.variances > 0)
        kept = kept[np.where(kept < self.dictionary.transients, transients, lines)]
        shapes = self.dictionary.shapes[kept][:, self.segment.offsets]
        return shapes * np.sqrt(self.variances[kept, None])

    def covariance(self, transients: bool = True, lines: bool = True) -> np.ndarray:
        shapes = self.disturbances(transients, lines)
        covariance = self._of_spectrum(self.spectra.sum(axis=0))
        if len(shapes):
            covariance += shapes.T @ shapes
        return covariance

    def _of_spectrum(self, spectrum: np.ndarray) -> np.ndarray:
        lags, rows = autocovariance(spectrum, self.settings), len(self.segment.rows)
        if self.segment.offsets[-1] >= rows:
            return lags.take(self.lags)
        return toeplitz(lags[:rows])

    @property
    def transients_per_row(self) -> float:
        chosen = np.count_nonzero(self.variances[: self.dictionary.transients])
        return chosen / len(self.segment.rows)

    def stationary_covariance(self, part: int) -> np.ndarray:
        """Of the torque noise (part 0) or the readout noise (part 1) alone."""
        return self._of_spectrum(self.spectra[part])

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


def autocovariance(spectrum: np.ndarray, settings: NoiseModelSettings) -> np.ndarray:
    lags = settings.cosines @ spectrum / settings.bins
    lags[0] *= 1 + NUGGET
    return lags


def inverse_root(covariance: np.ndarray) -> np.ndarray:
    """R with RᵀR the inverse, adding to the diagonal as little as rounding may make necessary."""
    for loading in (0.0, 1e-12, 1e-9):
        loaded = covariance + np.diag(loading * np.diag(covariance)) if loading else covariance
        factor, failed = lapack.dpotrf(loaded.T, lower=True)  # symmetric, and in LAPACK's order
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
