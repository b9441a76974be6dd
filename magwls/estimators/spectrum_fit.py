"""A smooth noise spectrum for all segments, with a torque and a readout level for each.

The torque density is a broken power law with one knot an octave, pulled towards a single power
law. The readout is white in angle. Each segment's two levels are pulled towards the common ones,
as hard as the scatter between segments warrants. The fit maximises Whittle's likelihood.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from magwls.estimators.row_filter import RowFilter
from magwls.estimators.segments import SEGMENT_ROWS

BINS = 256
CYCLES_PER_ROW = (np.arange(BINS) + 0.5) / (2 * BINS)
# A row spectrum S gives the autocovariance COSINES @ S / BINS; unit white noise has S = 1.
COSINES = np.cos(2 * np.pi * np.outer(np.arange(SEGMENT_ROWS), CYCLES_PER_ROW))

BEND = 0.5  # prior σ of the change in slope at a knot, in ln(power) per octave
LEVEL_SPREAD = 0.15  # prior guess at the σ of ln(level) between segments
LOWEST_KNOT = 1 / 160  # cycles per row


@functools.lru_cache(maxsize=64)
def row_responses(row_filter: RowFilter) -> tuple[np.ndarray, np.ndarray]:
    """Row spectra for a torque density of 1 (N m)²/Hz, and an angle density of 1 rad²/Hz."""
    gain = row_filter.power_gain(CYCLES_PER_ROW)
    if row_filter.stride > 1:
        gain = gain + row_filter.power_gain(1 - CYCLES_PER_ROW)
    lags = row_filter.readout_autocovariance()
    readout = 2 * lags @ COSINES[: len(lags)] - lags[0]
    return gain / (2 * row_filter.row_interval), np.maximum(readout, 1e-14 * readout.max())


@dataclass(eq=False)
class SpectrumModel:
    """The fit's state. All levels are natural logarithms of power, in SI."""

    knots_hz: np.ndarray
    basis: np.ndarray  # (segments, bins, knots)
    responses: np.ndarray  # (segments, 2, bins), from `row_responses`
    shared: np.ndarray  # (knots + 1,): the torque density at each knot, then the readout's
    levels: np.ndarray  # (segments, 2): each segment's torque and readout over the shared
    spread: np.ndarray  # (2,): the variance of those levels between segments
    doubt: np.ndarray  # (segments,): the variance of ln(spectrum) near the drive

    @classmethod
    def first_guess(cls, filters: Sequence[RowFilter], periodogram: np.ndarray) -> "SpectrumModel":
        """A falling torque spectrum and a readout, each at the level of the periodogram's end."""
        octaves = np.log2(CYCLES_PER_ROW / np.array([[f.row_interval] for f in filters]))
        lowest = octaves.min() + np.log2(LOWEST_KNOT / CYCLES_PER_ROW[0])
        knots = lowest + np.arange(int(octaves.max() - lowest) + 1)
        left = np.clip(np.floor(octaves - lowest).astype(int), 0, len(knots) - 2)
        onward = np.maximum(octaves - knots[left], -1.0)[..., None]  # flat at the very lowest
        corners = np.eye(len(knots))
        basis = corners[left] * (1 - onward) + corners[left + 1] * onward
        responses = np.array([row_responses(row_filter) for row_filter in filters])

        shape = -2 * np.log(2) * (knots - lowest)
        torque = periodogram / (responses[:, 0] * np.exp(basis @ shape))
        readout = periodogram / responses[:, 1]
        levels = np.log([torque[:, 8:48].mean(axis=1), readout[:, BINS // 2 :].mean(axis=1)]).T
        centre = np.median(levels, axis=0)
        shared = np.append(shape + centre[0], centre[1])
        spread = np.mean((levels - centre) ** 2, axis=0) + 1
        return cls(2**knots, basis, responses, shared, levels - centre, spread, 0 * levels[:, 0])

    def parts(self) -> np.ndarray:
        """The torque's and the readout's row spectra, of shape (segments, 2, bins)."""
        parts = self.responses * np.exp(self.levels)[..., None]
        parts[:, 0] *= np.exp(self.basis @ self.shared[:-1])
        parts[:, 1] *= np.exp(self.shared[-1])
        return parts

    def refit(self, periodogram: np.ndarray, counts: np.ndarray, steps: int) -> None:
        """Fisher scoring, for a periodogram with `counts` degrees of freedom in each bin."""
        size = len(self.shared)
        bends = np.diff(np.eye(size - 1, size), n=2, axis=0) / BEND
        smoothness = bends.T @ bends
        for _ in range(steps):
            parts = self.parts()
            spectrum = parts.sum(axis=1)
            shares = (parts / spectrum[:, None]).transpose(0, 2, 1)
            slopes = np.concatenate([self.basis * shares[..., :1], shares[..., 1:], shares], axis=2)
            weighted = (slopes * counts[..., None] / 2).transpose(0, 2, 1)
            information = weighted @ slopes
            score = (weighted @ (periodogram / spectrum - 1)[..., None])[..., 0]

            # Eliminate each segment's two levels, solve for the shared ones, substitute back.
            own = np.linalg.inv(information[:, size:, size:] + np.diag(1 / self.spread))
            own_step = (own @ (score[:, size:] - self.levels / self.spread)[..., None])[..., 0]
            cross = information[:, :size, size:]
            follow = own @ cross.transpose(0, 2, 1)
            common = np.sum(information[:, :size, :size] - cross @ follow, axis=0) + smoothness
            common = np.linalg.inv(common + 0.05 * np.eye(size))  # damps what the data cannot see
            pull = np.sum(score[:, :size] - (cross @ own_step[..., None])[..., 0], axis=0)
            step = common @ (pull - smoothness @ self.shared)
            own_step -= follow @ step
            self.shared += _tamed(step)
            self.levels += _tamed(own_step)

            learnt = 1 - np.diagonal(own, axis1=1, axis2=2) / self.spread
            freedom = learnt.sum(axis=0) * (1 - 1 / len(learnt))
            self.spread = (np.sum(self.levels**2, axis=0) + LEVEL_SPREAD**2) / (freedom + 1)

            near_drive = slopes[:, 20:56].mean(axis=1)
            shared_slope, own_slope = near_drive[:, :size], near_drive[:, size:]
            net = shared_slope - np.einsum("sk,skp->sp", own_slope, follow)
            self.doubt = np.einsum("sp,pq,sq->s", net, common, net)
            self.doubt += np.einsum("sk,skl,sl->s", own_slope, own, own_slope)


def _tamed(step: np.ndarray) -> np.ndarray:
    """Scoring asks for ratio − 1 where the logarithm must move by ln(ratio)."""
    return np.where(step > 0, np.log1p(np.abs(step)), np.maximum(step, -2.0))
