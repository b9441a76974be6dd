"""A Gaussian low-pass filter before the network, which keeps the rate of the rows.

The torque and the templates both pass through it, so it biases nothing.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import convolve1d

from magwls.solve import Weighting

REACH = 5  # in σ. A shorter kernel would end in a step, which lets raw readout noise through.


def low_passed(series: np.ndarray, sigma_rows: float) -> np.ndarray:
    """Along the first axis. Rows within reach of a NaN or of an end are NaN."""
    return _smoothed(series, sigma_rows, beyond=np.nan)


def reach_of(sigma_rows: float) -> int:
    """How many rows the filter takes from each end of a stretch."""
    return math.ceil(REACH * sigma_rows)


def _smoothed(series: np.ndarray, sigma_rows: float, beyond: float) -> np.ndarray:
    if not sigma_rows:
        return series
    reach = reach_of(sigma_rows)
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma_rows) ** 2)
    return convolve1d(series, kernel / kernel.sum(), axis=0, mode="constant", cval=beyond)


@dataclass(frozen=True, eq=False)
class LowPass:
    """The filter F on a segment whose valid rows lie at `offsets`. For σ = 0 it changes nothing."""

    offsets: np.ndarray
    sigma_rows: float

    @cached_property
    def kept(self) -> np.ndarray:
        """For each valid row, whether all rows within the filter's reach are valid too."""
        reach = reach_of(self.sigma_rows)
        padded = np.pad(self.offsets.astype(float), reach, constant_values=np.nan)
        return padded[2 * reach :] - padded[: len(self.offsets)] == 2 * reach

    def __call__(self, columns: np.ndarray) -> np.ndarray:
        """F `columns`, at the kept rows. None of them reaches across a gap."""
        return _smoothed(columns, self.sigma_rows, beyond=0.0)[self.kept]

    def weighting(self, weights: np.ndarray) -> Weighting:
        """FᵀWF, for `weights` on all valid rows that are zero but for the kept ones."""

        def smooth(columns: np.ndarray) -> np.ndarray:
            return _smoothed(columns, self.sigma_rows, beyond=0.0)

        return lambda columns: smooth(weights[:, None] * smooth(columns))
