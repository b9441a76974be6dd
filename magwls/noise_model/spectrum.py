"""A smooth noise spectrum for all segments, which each segment may raise, lower or tilt.

The logarithm of the torque density is a penalised B-spline in ln(frequency) (Eilers and Marx 1996),
pulled towards a power law. The readout is white in angle. Each segment's departures are random
effects, pulled towards zero. How hard each of these pulls is learnt from the data, by MacKay's
evidence updates (1992). Fisher scoring maximises Whittle's likelihood (1953).
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from magwls.noise_model.settings import NoiseModelSettings
from magwls.preprocessing.row_filter import RowFilter


@functools.lru_cache(maxsize=64)
def row_responses(
    row_filter: RowFilter, settings: NoiseModelSettings
) -> tuple[np.ndarray, np.ndarray]:
    """Row spectra for a torque density of 1 (N m)²/Hz, and an angle density of 1 rad²/Hz."""
    gain = row_filter.power_gain(settings.cycles_per_row)
    if row_filter.stride > 1:
        gain = gain + row_filter.power_gain(1 - settings.cycles_per_row)
    lags = row_filter.readout_autocovariance()
    readout = 2 * lags @ settings.cosines[: len(lags)] - lags[0]
    return gain / (2 * row_filter.row_interval), np.maximum(readout, 1e-14 * readout.max())


@dataclass(eq=False)
class SpectrumModel:
    """The fit's state. All levels are natural logarithms of power, in SI."""

    settings: NoiseModelSettings
    basis: np.ndarray  # (segments, knots, bins)
    tilt: np.ndarray  # (bins,): octaves from the frequency that a segment's tilt turns about
    responses: np.ndarray  # (segments, 2, bins), from `row_responses`
    shared: np.ndarray  # (knots + 1,): the torque density at each knot, then the readout's
    departures: np.ndarray  # (segments, 3): in torque level, readout level and tilt
    spread: np.ndarray  # (3,): their variances between segments
    curvature_variance: float  # of the curvature that a knot adds
    level_variance: np.ndarray  # (segments,): of ln(spectrum) near the drive

    @classmethod
    def first_guess(
        cls, filters: Sequence[RowFilter], periodogram: np.ndarray, settings: NoiseModelSettings
    ) -> "SpectrumModel":
        """A falling torque spectrum and a readout, each at the level of the periodogram's end."""
        own, harmonics = settings.spectrum, settings.cycles_per_row * settings.rows_per_period
        intervals = np.array([[row_filter.row_interval] for row_filter in filters])
        octaves = np.log2(harmonics / intervals * intervals.max() / own.lowest_knot)
        places = own.knots_per_octave * np.maximum(octaves, 0)
        knots = np.arange(-1, int(places.max()) + 3)
        distance = np.abs(places[:, None] - knots[:, None])
        outer, inner = np.maximum(2 - distance, 0), np.maximum(1 - distance, 0)
        basis = (outer * outer * outer - 4 * inner * inner * inner) / 6  # cubic B-splines
        responses = np.array([row_responses(row_filter, settings) for row_filter in filters])

        shape = -2 * np.log(2) * knots / own.knots_per_octave
        torque = periodogram / (responses[:, 0] * np.exp(shape @ basis))
        readout = periodogram / responses[:, 1]
        low, high = torque[:, settings.band(own.torque_band)], readout[:, settings.bins // 2 :]
        levels = np.log([low.mean(axis=1), high.mean(axis=1)]).T
        centre = np.median(levels, axis=0)
        shared = np.append(shape + centre[0], centre[1])
        departures = np.column_stack([levels - centre, np.zeros(len(levels))])
        widened = own.first_departure_widening * np.square(own.departure_priors)
        return cls(
            settings=settings,
            basis=basis,
            tilt=np.clip(np.log2(harmonics / own.tilt_pivot), *own.tilt_range),
            responses=responses,
            shared=shared,
            departures=departures,
            spread=np.mean(departures**2, axis=0) + widened,
            curvature_variance=own.curvature_prior**2,
            level_variance=np.zeros(len(levels)),
        )

    @property
    def excess_curvature(self) -> float:
        """Above zero if the spectrum bends too much to count as a power law."""
        return self.curvature_variance - self.settings.spectrum.power_law_limit

    def parts(self) -> np.ndarray:
        """The torque's and the readout's row spectra, of shape (segments, 2, bins)."""
        parts = self.responses * np.exp(self.departures[:, :2, None])
        parts[:, 0] *= np.exp(self.shared[:-1] @ self.basis + self.departures[:, 2:] * self.tilt)
        parts[:, 1] *= np.exp(self.shared[-1])
        return parts

    def refit(self, periodogram: np.ndarray, counts: np.ndarray) -> None:
        """Fisher scoring, for a periodogram with `counts` degrees of freedom in each bin."""
        settings, size = self.settings.spectrum, len(self.shared)
        curvatures = np.diff(np.eye(size - 1, size), n=2, axis=0)
        curvatures[1:] -= settings.curvature_memory * curvatures[:-1]
        roughness, root_counts = curvatures.T @ curvatures, np.sqrt(counts / 2)
        # Of ln(spectrum) by the shared values and then the departures, times `root_counts`.
        slopes = np.empty((len(counts), size + 3, self.settings.bins))
        for _ in range(settings.scoring_steps):
            smoothness, parts = roughness / self.curvature_variance, self.parts()
            spectrum = parts[:, 0] + parts[:, 1]
            shares = parts * (root_counts / spectrum)[:, None]
            np.multiply(self.basis, shares[:, :1], out=slopes[:, : size - 1])
            slopes[:, size - 1], slopes[:, size:-1] = shares[:, 1], shares
            slopes[:, -1] = shares[:, 0] * self.tilt
            ratios = _without_peaks(periodogram / spectrum, counts, settings.peak_sigmas)
            misfit = root_counts * (ratios - 1)
            information = slopes @ slopes.transpose(0, 2, 1)
            score = (slopes @ misfit[..., None])[..., 0]

            # Eliminate each segment's departures, solve for the shared ones, substitute back.
            own = np.linalg.inv(information[:, size:, size:] + np.diag(1 / self.spread))
            own_step = (own @ (score[:, size:] - self.departures / self.spread)[..., None])[..., 0]
            cross = information[:, :size, size:]
            follow = own @ cross.transpose(0, 2, 1)
            common = np.sum(information[:, :size, :size] - cross @ follow, axis=0) + smoothness
            common = np.linalg.inv(common + settings.damping * np.eye(size))
            pull = np.sum(score[:, :size] - (cross @ own_step[..., None])[..., 0], axis=0)
            step = common @ (pull - smoothness @ self.shared)
            own_step -= follow @ step
            self.shared += step * _restraint(step)
            self.departures += own_step * _restraint(own_step * [1, 1, 2])

            learnt = 1 - np.diagonal(own, axis1=1, axis2=2) / self.spread
            freedom = learnt.sum(axis=0) * (1 - 1 / len(learnt))
            squares = np.sum(self.departures**2, axis=0) + np.square(settings.departure_priors)
            self.spread = squares / (freedom + 1)

            seen = len(curvatures) - np.sum(common * smoothness)
            squares = np.sum((curvatures @ self.shared) ** 2) + settings.curvature_prior**2
            self.curvature_variance = squares / (seen + 1)

        band = self.settings.band(settings.drive_band)
        near_drive = np.mean(slopes[..., band] / root_counts[:, None, band], axis=2)
        shared_slope, own_slope = near_drive[:, :size], near_drive[:, size:]
        net = shared_slope - np.einsum("sk,skp->sp", own_slope, follow)
        self.level_variance = np.einsum("sp,pq,sq->s", net, common, net)
        self.level_variance += np.einsum("sk,skl,sl->s", own_slope, own, own_slope)


def _restraint(step: np.ndarray) -> np.ndarray:
    """Scoring asks for ratio − 1 where a logarithm should move by ln(ratio): shorten long steps."""
    longest = np.maximum(np.abs(step).max(axis=-1, keepdims=True) - 1, 1e-9)
    return (1 + np.log1p(longest)) / (1 + longest)


def _without_peaks(ratios: np.ndarray, counts: np.ndarray, sigmas: float) -> np.ndarray:
    """Cap the bins in which all segments together stand out: a line is not the smooth part's."""
    pooled = np.sum(counts * ratios, axis=0) / counts.sum(axis=0)
    ceiling = (1 + sigmas / np.sqrt(len(ratios))) * max(1.0, float(np.median(pooled)))
    return ratios * (ceiling / np.maximum(pooled, ceiling))
