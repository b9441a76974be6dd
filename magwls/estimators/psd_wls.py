"""`psd_wls`: least squares in the frequency domain, reweighted from the residual's spectrum.

The transform is the cosine transform. It mirrors each segment at its ends where the Fourier
transform would wrap it round, so red noise barely leaks and no taper need throw data away.
"""

import functools

import numpy as np
from scipy.fft import dct

from magwls.estimators.problem import (
    Fit,
    Problem,
    assemble_fit,
    inverse_normal,
    solve_gains,
    without_drift,
)
from magwls.estimators.segments import Segment
from magwls.estimators.threads import on_one_thread

ROUNDS = 4
SHARED_WIDTH = 0.25  # of the smoothing over all segments, in ln(frequency)
OWN_WIDTH = 0.6  # of the smoothing of each segment's departure from that


@functools.lru_cache(maxsize=16)
def _cosines(span: int) -> np.ndarray:
    return dct(np.eye(span), norm="ortho", axis=0)


def _smoother(at: np.ndarray, known: np.ndarray, width: float) -> np.ndarray:
    return np.exp(-0.5 * ((at[:, None] - known) / width) ** 2) + 1e-12


def _precision(segment: Segment, spectrum: np.ndarray) -> np.ndarray:
    """Of the valid rows, when the cosine coefficients are independent with those variances."""
    transform = _cosines(len(spectrum))
    precision = (transform.T / spectrum) @ transform
    kept = segment.offsets
    gaps = np.setdiff1d(np.arange(len(spectrum)), kept)
    cross = precision[np.ix_(kept, gaps)]
    lost = cross @ np.linalg.solve(precision[np.ix_(gaps, gaps)], cross.T)
    return precision[np.ix_(kept, kept)] - lost


def _residual_power(segment: Segment, spectrum: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each coefficient's squared residual over its variance, and what is expected of that."""
    precision, basis = _precision(segment, spectrum), segment.own_basis
    weighted = precision @ basis
    precision = precision - weighted @ np.linalg.solve(basis.T @ weighted, weighted.T)
    transform = _cosines(len(spectrum))[:, segment.offsets]
    whitening = transform @ precision
    observed = spectrum * (whitening @ segment.residual) ** 2
    return observed, np.maximum(spectrum * np.sum(whitening * transform, axis=1), 0)


def _residual_spectra(problem: Problem) -> list[np.ndarray]:
    """Start from white noise; smooth the whitened residual's power, multiply it in, and repeat."""
    segments = [*problem.segments, *problem.free_segments]
    spans = [int(segment.offsets[-1]) + 1 for segment in segments]
    frequencies = [
        np.log((np.arange(span) + 1.0) / (span * segment.stream.row_filter.row_interval))
        for segment, span in zip(segments, spans, strict=True)
    ]
    grid = np.arange(min(f[0] for f in frequencies), max(f[-1] for f in frequencies) + 0.1, 0.1)
    rounding = (1e-12 * max(np.abs(stream.torque).max() for stream in problem.streams)) ** 2
    levels = [np.mean(segment.residual**2) + (rounding or 1e-60) for segment in segments]
    shape = np.zeros(len(grid))
    spectra = [np.full(span, level) for span, level in zip(spans, levels, strict=True)]
    for _ in range(ROUNDS):
        powers = [_residual_power(*pair) for pair in zip(segments, spectra, strict=True)]
        pooled, seen = np.zeros((2, len(grid))), []
        for frequency, spectrum, (observed, expected) in zip(
            frequencies, spectra, powers, strict=True
        ):
            relative = (observed * spectrum + rounding * expected + 1e-60) / np.exp(
                np.interp(frequency, grid, shape)
            )
            own = _smoother(frequency, frequency, 2 * OWN_WIDTH)
            level = (own @ relative) / (own @ expected)
            pooled += (
                _smoother(grid, frequency, SHARED_WIDTH) @ np.c_[relative / level, expected]
            ).T
            seen.append(relative)
        change = np.log(pooled[0] / pooled[1])
        shape += change
        spectra = []
        for frequency, relative, (_, expected) in zip(frequencies, seen, powers, strict=True):
            own = _smoother(frequency, frequency, OWN_WIDTH)
            level = own @ (relative / np.exp(np.interp(frequency, grid, change))) / (own @ expected)
            # Weights from a noisy level are too high on average; this is the usual ν/(ν − 2).
            freedom = (own @ expected) ** 2 / (own**2 @ expected)
            caution = 1 + 4 / np.maximum(freedom, 2)
            spectra.append(caution * level * np.exp(np.interp(frequency, grid, shape)))
    return spectra[: len(problem.segments)]


@on_one_thread
def psd_wls(problem: Problem) -> Fit:
    instruments = [
        without_drift(
            segment,
            problem.design_of(segment),
            1,
            functools.partial(np.matmul, _precision(segment, spectrum)),
        )
        for segment, spectrum in zip(problem.segments, _residual_spectra(problem), strict=True)
    ]
    return assemble_fit(
        problem, solve_gains(problem, instruments), inverse_normal(problem, instruments)
    )
