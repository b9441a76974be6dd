"""A smooth noise spectrum for all segments, which each segment may raise, lower or tilt.

The logarithm of the torque density is a spline in ln(frequency), pulled towards a power law. The
readout is white in angle. Each segment's departures are pulled towards zero. How hard each of
these pulls is learnt from the data (empirical Bayes). The fit maximises Whittle's likelihood.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from magwls.preprocessing.row_filter import RowFilter
from magwls.preprocessing.segments import SEGMENT_ROWS

BINS = 256
CYCLES_PER_ROW = (np.arange(BINS) + 0.5) / (2 * BINS)
# A row spectrum S gives the autocovariance COSINES @ S / BINS; unit white noise has S = 1.
COSINES = np.cos(2 * np.pi * np.outer(np.arange(SEGMENT_ROWS), CYCLES_PER_ROW))

KNOTS_PER_OCTAVE = 1.5
LOWEST_KNOT = 1 / 320  # cycles per row; the density is flat below it
BEND = 0.15  # prior guess at the σ of the new curvature at a knot, in ln(power)
PLAIN_BENDINESS = 0.1  # up to this, the spectrum counts as close to a power law
BEND_MEMORY = 0.7  # the share of its curvature that the spline carries on to the next knot
SPREADS = np.array([0.15, 0.15, 0.06])  # prior guesses at the σ of the three departures
NEAR_DRIVE = slice(20, 56)  # the bins that span the drive and its second harmonic
# Octaves from a frequency between the drive and its second harmonic.
TILT = np.clip(np.log2(CYCLES_PER_ROW / 0.07), -2, 2.5)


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

    basis: np.ndarray  # (segments, knots, bins)
    responses: np.ndarray  # (segments, 2, bins), from `row_responses`
    shared: np.ndarray  # (knots + 1,): the torque density at each knot, then the readout's
    departures: np.ndarray  # (segments, 3): in torque level, readout level and tilt
    spread: np.ndarray  # (3,): their variances between segments
    bendiness: float  # the variance of the new curvature at a knot
    doubt: np.ndarray  # (segments,): the variance of ln(spectrum) near the drive

    @classmethod
    def first_guess(cls, filters: Sequence[RowFilter], periodogram: np.ndarray) -> "SpectrumModel":
        """A falling torque spectrum and a readout, each at the level of the periodogram's end."""
        intervals = np.array([[row_filter.row_interval] for row_filter in filters])
        octaves = np.log2(CYCLES_PER_ROW / intervals * intervals.max() / LOWEST_KNOT)
        places = KNOTS_PER_OCTAVE * np.maximum(octaves, 0)
        knots = np.arange(-1, int(places.max()) + 3)
        distance = np.abs(places[:, None] - knots[:, None])
        outer, inner = np.maximum(2 - distance, 0), np.maximum(1 - distance, 0)
        basis = (outer * outer * outer - 4 * inner * inner * inner) / 6  # cubic B-splines
        responses = np.array([row_responses(row_filter) for row_filter in filters])

        shape = -2 * np.log(2) * knots / KNOTS_PER_OCTAVE
        torque = periodogram / (responses[:, 0] * np.exp(shape @ basis))
        readout = periodogram / responses[:, 1]
        levels = np.log([torque[:, 8:48].mean(axis=1), readout[:, BINS // 2 :].mean(axis=1)]).T
        centre = np.median(levels, axis=0)
        shared = np.append(shape + centre[0], centre[1])
        departures = np.column_stack([levels - centre, np.zeros(len(levels))])
        spread = np.mean(departures**2, axis=0) + 30 * SPREADS**2
        return cls(basis, responses, shared, departures, spread, BEND**2, np.zeros(len(levels)))

    def parts(self) -> np.ndarray:
        """The torque's and the readout's row spectra, of shape (segments, 2, bins)."""
        parts = self.responses * np.exp(self.departures[:, :2, None])
        parts[:, 0] *= np.exp(self.shared[:-1] @ self.basis + self.departures[:, 2:] * TILT)
        parts[:, 1] *= np.exp(self.shared[-1])
        return parts

    def refit(self, periodogram: np.ndarray, counts: np.ndarray, steps: int) -> None:
        """Fisher scoring, for a periodogram with `counts` degrees of freedom in each bin."""
        size = len(self.shared)
        bends = np.diff(np.eye(size - 1, size), n=2, axis=0)
        bends[1:] -= BEND_MEMORY * bends[:-1]
        roughness, root_counts = bends.T @ bends, np.sqrt(counts / 2)
        # Of ln(spectrum) by the shared values and then the departures, times `root_counts`.
        slopes = np.empty((len(counts), size + 3, BINS))
        for _ in range(steps):
            smoothness, parts = roughness / self.bendiness, self.parts()
            spectrum = parts[:, 0] + parts[:, 1]
            shares = parts * (root_counts / spectrum)[:, None]
            np.multiply(self.basis, shares[:, :1], out=slopes[:, : size - 1])
            slopes[:, size - 1], slopes[:, size:-1] = shares[:, 1], shares
            slopes[:, -1] = shares[:, 0] * TILT
            misfit = root_counts * (_without_peaks(periodogram / spectrum, counts) - 1)
            information = slopes @ slopes.transpose(0, 2, 1)
            score = (slopes @ misfit[..., None])[..., 0]

            # Eliminate each segment's departures, solve for the shared ones, substitute back.
            own = np.linalg.inv(information[:, size:, size:] + np.diag(1 / self.spread))
            own_step = (own @ (score[:, size:] - self.departures / self.spread)[..., None])[..., 0]
            cross = information[:, :size, size:]
            follow = own @ cross.transpose(0, 2, 1)
            common = np.sum(information[:, :size, :size] - cross @ follow, axis=0) + smoothness
            common = np.linalg.inv(common + 0.02 * np.eye(size))  # damps what the data cannot see
            pull = np.sum(score[:, :size] - (cross @ own_step[..., None])[..., 0], axis=0)
            step = common @ (pull - smoothness @ self.shared)
            own_step -= follow @ step
            self.shared += step * _restraint(step)
            self.departures += own_step * _restraint(own_step * [1, 1, 2])

            learnt = 1 - np.diagonal(own, axis1=1, axis2=2) / self.spread
            freedom = learnt.sum(axis=0) * (1 - 1 / len(learnt))
            self.spread = (np.sum(self.departures**2, axis=0) + SPREADS**2) / (freedom + 1)

            seen = len(bends) - np.sum(common * smoothness)
            self.bendiness = (np.sum((bends @ self.shared) ** 2) + BEND**2) / (seen + 1)

        near_drive = np.mean(slopes[..., NEAR_DRIVE] / root_counts[:, None, NEAR_DRIVE], axis=2)
        shared_slope, own_slope = near_drive[:, :size], near_drive[:, size:]
        net = shared_slope - np.einsum("sk,skp->sp", own_slope, follow)
        self.doubt = np.einsum("sp,pq,sq->s", net, common, net)
        self.doubt += np.einsum("sk,skl,sl->s", own_slope, own, own_slope)


def _restraint(step: np.ndarray) -> np.ndarray:
    """Scoring asks for ratio − 1 where a logarithm should move by ln(ratio): shorten long steps."""
    longest = np.maximum(np.abs(step).max(axis=-1, keepdims=True) - 1, 1e-9)
    return (1 + np.log1p(longest)) / (1 + longest)


def _without_peaks(ratios: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Cap the bins in which all segments together stand out: a line is not the smooth part's."""
    pooled = np.sum(counts * ratios, axis=0) / counts.sum(axis=0)
    ceiling = (1 + 3.5 / np.sqrt(len(ratios))) * max(1.0, float(np.median(pooled)))
    return ratios * (ceiling / np.maximum(pooled, ceiling))
