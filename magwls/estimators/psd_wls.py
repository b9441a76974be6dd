"""`psd_wls`: least squares in the frequency domain, reweighted from the residual's spectrum.

The transform is the cosine transform. It mirrors each segment at its ends where the Fourier
transform would wrap it round, and a polynomial takes up the kinks that this leaves. So coloured
noise barely leaks, and no taper need throw data away.
"""

import functools
from dataclasses import dataclass

import numpy as np
from scipy.fft import dct
from scipy.linalg import orth

from magwls._runtime.threads import on_one_thread
from magwls.estimators.fit import Fit, assemble_fit, weighted_gains
from magwls.inference.problem import Problem
from magwls.preprocessing.segments import Segment, drift_basis

ROUNDS = 4
DRIFT_DEGREE = 3
DEEPEST = 0.3  # of the spectrum at the templates' own frequencies
SHARED_WIDTH = 0.25  # of the smoothing over all segments, in ln(frequency)
OWN_WIDTH = 0.6  # of the smoothing of each segment's departure from that


@functools.lru_cache(maxsize=16)
def _cosines(span: int) -> np.ndarray:
    return dct(np.eye(span), norm="ortho", axis=0)


def _smoother(at: np.ndarray, known: np.ndarray, width: float) -> np.ndarray:
    return np.exp(-0.5 * ((at[:, None] - known) / width) ** 2) + 1e-12


@functools.lru_cache(maxsize=32)
def _own_smoother(span: int, width: float) -> np.ndarray:
    log_frequency = np.log(np.arange(span) + 1.0)
    return _smoother(log_frequency, log_frequency, width)


@dataclass(eq=False)
class _Spectral:
    """A segment's cosine coefficients, and the variance now assumed for each."""

    segment: Segment
    transform: np.ndarray  # (coefficients, valid rows)
    nuisance: np.ndarray  # the drift, and a free value for each missing row
    log_frequency: np.ndarray
    spectrum: np.ndarray

    @classmethod
    def of(cls, segment: Segment) -> "_Spectral":
        span = int(segment.offsets[-1]) + 1
        transform = _cosines(span)[:, segment.offsets]
        gaps = np.delete(_cosines(span), segment.offsets, axis=1)
        nuisance = np.hstack([transform @ drift_basis(segment.offsets, DRIFT_DEGREE), gaps])
        frequency = (np.arange(span) + 1.0) / (span * segment.stream.row_filter.row_interval)
        return cls(segment, transform, nuisance, np.log(frequency), np.ones(span))

    def whitened(self, columns: np.ndarray, removed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`columns` transformed, whitened and cleared of `removed`; and each bin's leverage."""
        sigma = np.sqrt(self.spectrum)[:, None]
        removed = removed / sigma
        basis = orth(removed / np.linalg.norm(removed, axis=0), rcond=1e-10)
        white = self.transform @ columns / sigma
        return white - basis @ (basis.T @ white), np.sum(basis**2, axis=1)

    def residual_power(self) -> tuple[np.ndarray, np.ndarray]:
        """In each bin, and the share of a degree of freedom that the fit leaves there."""
        segment = self.segment
        signal = self.transform @ segment.own_basis[:, 2:]
        white, leverage = self.whitened(
            segment.residual[:, None], np.hstack([self.nuisance, signal])
        )
        freedom = np.maximum(1 - leverage, 1e-9)
        rounding = (1e-12 * np.abs(segment.torque).max()) ** 2 or 1e-60
        return self.spectrum * white[:, 0] ** 2 + rounding * freedom, freedom

    def smoothed(self, power: np.ndarray, freedom: np.ndarray, width: float) -> np.ndarray:
        smoother = _own_smoother(len(power), width)
        return (smoother @ power) / (smoother @ freedom)

    def weigh(self, design: np.ndarray) -> np.ndarray:
        """W A, with the drift and the gaps already solved for.

        Bins far quieter than the templates' own hold only leakage, which is not independent.
        """
        power = np.square(self.transform @ (design - design.mean(axis=0)))
        levels = self.spectrum[np.argmax(power[:, power.any(axis=0)], axis=0)]
        self.spectrum = np.maximum(self.spectrum, DEEPEST * min(levels, default=0.0))
        white = self.whitened(design, self.nuisance)[0]
        return self.transform.T @ (white / np.sqrt(self.spectrum)[:, None])


def _reweight(parts: list[_Spectral]) -> None:
    """Start from white noise. Smooth the residual's power over all segments, then over each."""
    ends = np.array([part.log_frequency[[0, -1]] for part in parts])
    grid = np.arange(ends.min(), ends.max() + 0.1, 0.1)
    smoothers = [_smoother(grid, part.log_frequency, SHARED_WIDTH) for part in parts]
    log_shape = np.zeros(len(grid))
    for _ in range(ROUNDS):
        powers, pooled = [part.residual_power() for part in parts], np.zeros((len(grid), 2))
        for part, smoother, (power, freedom) in zip(parts, smoothers, powers, strict=True):
            relative = power / np.exp(np.interp(part.log_frequency, grid, log_shape))
            level = part.smoothed(relative, freedom, 2 * OWN_WIDTH)
            pooled += smoother @ np.column_stack([relative / level, freedom])
        log_shape += np.log(pooled[:, 0] / pooled[:, 1])
        for part, (power, freedom) in zip(parts, powers, strict=True):
            shape = np.exp(np.interp(part.log_frequency, grid, log_shape))
            part.spectrum = shape * part.smoothed(power / shape, freedom, OWN_WIDTH)


@on_one_thread
def psd_wls(problem: Problem) -> Fit:
    parts = [_Spectral.of(segment) for segment in (*problem.segments, *problem.free_segments)]
    _reweight(parts)
    weightings = [part.weigh for part in parts[: len(problem.segments)]]
    return assemble_fit(problem, weighted_gains(problem, weightings, drift_degree=-1))
