"""A Gaussian low-pass filter before the network, which keeps the rate of the rows.

The torque and the templates both pass through it, so it biases nothing.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from magwls.solve import Weighting

REACH = 5  # in σ. A shorter kernel would end in a step, which lets raw readout noise through.


@dataclass(frozen=True, eq=False)
class LowPass:
    """The filter F on valid rows that lie at `offsets`. For σ = 0 it changes nothing."""

    offsets: np.ndarray
    sigma_rows: float

    @property
    def _reach(self) -> int:
        return math.ceil(REACH * self.sigma_rows)

    @cached_property
    def kept(self) -> np.ndarray:
        """For each valid row, whether all rows within the filter's reach are valid too."""
        padded = np.pad(self.offsets.astype(float), self._reach, constant_values=np.nan)
        return padded[2 * self._reach :] - padded[: len(self.offsets)] == 2 * self._reach

    def __call__(self, columns: np.ndarray) -> np.ndarray:
        """F `columns` (valid rows, ...), at the kept rows."""
        return self._smoothed(columns)[self.kept]

    def weighting(self, weights: np.ndarray) -> Weighting:
        """FᵀWF, for `weights` on the valid rows that are zero but for the kept ones."""
        return lambda columns: self._smoothed(weights[:, None] * self._smoothed(columns))

    def _smoothed(self, columns: np.ndarray) -> np.ndarray:
        """As if there were no gaps, which is right for the kept rows. The kernel is symmetric."""
        if not (self.sigma_rows and columns.size):
            return columns
        reach, rows = self._reach, len(columns)
        kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / self.sigma_rows) ** 2)
        length = next_fast_len(rows + 2 * reach, real=True)
        spectrum = rfft(columns.T, length) * rfft(kernel / kernel.sum(), length)
        return irfft(spectrum, length).T[reach : reach + rows]


def low_passed(rows: np.ndarray, sigma_rows: float) -> np.ndarray:
    """A series with NaN where missing. Rows within reach of a NaN or of an end become NaN."""
    low_pass = LowPass(np.flatnonzero(np.isfinite(rows)), sigma_rows)
    filtered = np.full(len(rows), np.nan)
    filtered[low_pass.offsets[low_pass.kept]] = low_pass(rows[low_pass.offsets])
    return filtered
