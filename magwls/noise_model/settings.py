"""Every choice that the noise fit makes, each with its reason.

Values called empirical were chosen on simulated validation noise. The shipped `ai_gls` network
was trained with the defaults, so raise `noise_model.VERSION` when you change one.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from magwls.preprocessing.row_filter import ROWS_PER_PERIOD
from magwls.preprocessing.segments import SEGMENT_ROWS


@dataclass(frozen=True)
class SpectrumSettings:
    """The smooth part. Frequencies are multiples of the drive's, and levels are ln(power)."""

    # Enough to follow the crossover from torque to readout noise, and too few to follow a line.
    knots_per_octave: float = 1.5
    # A segment is too short to see anything slower, so the density is flat below this.
    lowest_knot: float = 1 / 16
    # The prior σ of the curvature that a knot adds: nearly a power law, until the data object.
    curvature_prior: float = 0.15
    # The share of its curvature that the spline carries on, so that a hump costs less than a kink.
    curvature_memory: float = 0.7
    # Up to this fitted variance of the curvature, a spectrum counts as a power law. Empirical.
    power_law_limit: float = 0.1
    # The prior σ of a segment's departure in torque level, in readout level and in tilt.
    departure_priors: tuple[float, ...] = (0.15, 0.15, 0.06)
    # At first those variances are this much wider, so that a loud segment is not pulled down.
    first_departure_widening: float = 30.0
    # A tilt turns about this frequency, between f and 2f, and so leaves the level there alone.
    tilt_pivot: float = 1.4
    # Octaves from the pivot beyond which a tilt does nothing more, as the data there are few.
    tilt_range: tuple[float, float] = (-2.0, 2.5)
    # The band that holds f and 2f, whose level decides the error bars.
    drive_band: tuple[float, float] = (0.8, 2.2)
    # The band in which torque noise usually leads, for a first guess at its level.
    torque_band: tuple[float, float] = (1 / 3, 1.9)
    # Levenberg damping, which holds still the knots that no data reach.
    damping: float = 0.02
    # A bin that stands out by this many σ in all segments together is a line, and is capped.
    peak_sigmas: float = 3.5
    # Steps of Fisher scoring between two searches for disturbances.
    scoring_steps: int = 5


@dataclass(frozen=True)
class SearchSettings:
    """The search for disturbances. Penalties and gains are in χ²."""

    # A new disturbance must score 4 σ, which one of a segment's 1,500 shapes seldom does by chance.
    penalty: float = 16.0
    # A further shape for a disturbance already found is one of a few dozen, and needs less.
    penalty_nearby: float = 7.0
    # Onsets this close belong to one disturbance, since the row filter is about as wide.
    nearby_rows: float = 1.5
    # A move that gains less ends the search, which could otherwise swap twins for ever.
    least_gain: float = 0.3
    # This bounds the time. A segment has degrees of freedom for about as many shapes.
    most_moves: int = 60
    # Beyond this share of a segment's degrees of freedom, no shape is added.
    largest_share: float = 0.5
    # While the residual is quieter than the spectrum says, scores are judged by this multiple of
    # its scatter, so that a large glitch in the spectrum cannot hide small ones. Empirical.
    quiet_scatter_factor: float = 1.3
    # A residual that is more than this much louder raises the threshold in proportion. Empirical.
    loud_scatter_allowance: float = 1.5
    # A real line falls between the grid's, so its neighbours get this share of its variance.
    line_spread: float = 0.2
    # A line with more than this share of its power in the signal's columns would swallow them.
    line_overlap_limit: float = 0.25
    # At a segment's ends several shapes are the same. Gains that differ by a smaller share than
    # this count as equal, so that rounding cannot choose among them.
    tie: float = 1e-7


@dataclass(frozen=True)
class NoiseModelSettings:
    """The rows that the fit is given, its two parts, and how they alternate."""

    rows_per_period: float = ROWS_PER_PERIOD
    segment_rows: int = SEGMENT_ROWS
    spectrum: SpectrumSettings = SpectrumSettings()
    search: SearchSettings = SearchSettings()
    # Rounds of search and spectrum. Few campaigns still change after this many.
    most_rounds: int = 6
    # The RMS change in ln(spectrum) that ends the rounds, well below its own uncertainty.
    converged_change: float = 0.1
    # Several glitches can pass for a louder spectrum, so the first rounds search against a low one.
    low_spectrum_rounds: int = 3
    # In those rounds no segment is louder than this quantile of all segments,
    low_spectrum_quantile: float = 0.25
    # and ln(torque spectrum) falls by this much for each transient found per row. Empirical.
    low_spectrum_discount: float = 4.0
    # More line shapes than this in a segment, with none in most others, are a burst and no lines.
    most_lone_line_shapes: int = 20
    # The degrees of freedom that choosing a transient's shape takes from the noise. Empirical.
    transient_selection_freedom: float = 3.5
    # The same for a line's shapes, most of which are only its neighbours. Empirical.
    line_selection_freedom: float = 0.7
    # The most by which ln(spectrum) is raised for being uncertain: beyond, it is no longer normal.
    largest_spectrum_allowance: float = 1.0
    # Segments of a free run beyond this many cost time and hardly sharpen the spectrum.
    most_free_segments: int = 24

    @property
    def bins(self) -> int:
        """Twice the rows, so that a segment's autocovariance does not wrap round."""
        return 2 * self.segment_rows

    @cached_property
    def cycles_per_row(self) -> np.ndarray:
        """The centre of each bin."""
        return (np.arange(self.bins) + 0.5) / (2 * self.bins)

    @cached_property
    def cosines(self) -> np.ndarray:
        """A row spectrum S has the autocovariance `cosines @ S / bins`; white noise has S = 1."""
        return np.cos(2 * np.pi * np.outer(np.arange(self.segment_rows), self.cycles_per_row))

    def bin_at(self, harmonic: float) -> int:
        """The bin that holds this multiple of the drive frequency, or else the last."""
        return min(int(harmonic * 2 * self.bins / self.rows_per_period), self.bins - 1)

    def band(self, harmonics: tuple[float, float]) -> slice:
        return slice(*map(self.bin_at, harmonics))

    def periodogram(self, series: np.ndarray) -> np.ndarray:
        """The squared Fourier transform of a segment's rows, at the centre of each bin."""
        return np.abs(np.fft.rfft(series, 4 * self.bins)[1::2]) ** 2


# The defaults for given rows. One object serves every campaign, since it holds its tables.
noise_settings = lru_cache(maxsize=8)(NoiseModelSettings)
STANDARD = noise_settings(ROWS_PER_PERIOD, SEGMENT_ROWS)
