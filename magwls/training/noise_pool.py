"""Noise that is filtered to rows once, so that a random slice of it costs next to nothing."""

from collections.abc import Iterable, Sequence

import numpy as np

from magwls.campaign import FreeRun
from magwls.errors import MagwlsError
from magwls.preprocessing.grid import grid_of
from magwls.preprocessing.row_filter import RowFilter
from magwls.simulation.backgrounds.family import random_facility
from magwls.simulation.backgrounds.generator import simulate_record
from magwls.simulation.backgrounds.record import NoiseRecord

FACILITY_PERIODS = 100  # the length of each simulated facility's record, in drive periods
FACILITY_LEVEL = 1e-14  # N m: about the reference background's error on one run's amplitude


class NoisePool:
    """Slices of `length` rows, of whose first `shortest` at least half are present.

    Each facility is a list of series of rows (N m), with NaN where missing.
    """

    def __init__(
        self, facilities: Iterable[Sequence[np.ndarray]], length: int, shortest: int
    ) -> None:
        self._length = length
        self._rows, self._starts = [], []
        for series in facilities:
            # The gap after each series keeps a slice from running into the next.
            rows = np.concatenate([np.append(one, np.full(length, np.nan)) for one in series])
            whole = np.concatenate(
                [np.arange(len(s) + length) <= len(s) - shortest for s in series]
            )
            present = np.append(0, np.cumsum(np.isfinite(rows)))
            starts = np.flatnonzero(whole)
            starts = starts[present[starts + shortest] - present[starts] >= shortest / 2]
            if not len(starts):
                raise MagwlsError(
                    "the noise record has no stretch as long as a run that is half present: "
                    "use a record with fewer gaps, or shorten the runs with run.duration_s"
                )
            self._rows.append(rows)
            self._starts.append(starts)

    def slices(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Shape (count, length), all from one facility."""
        facility = rng.integers(len(self._rows))
        starts = self._starts[facility]
        chosen = starts[rng.integers(len(starts), size=count)]
        return self._rows[facility][chosen[:, None] + np.arange(self._length)]


def noise_rows(record: NoiseRecord, period_s: float, rows_per_period: float) -> np.ndarray:
    """Rows of torque (N m). As in analysis, short gaps in an angle are bridged."""
    row_filter = RowFilter.for_period(
        record.pendulum, record.quantity, 1 / record.sample_rate_hz, period_s, rows_per_period
    )
    values = record.values
    if record.quantity == "angle" and np.isnan(values).any():
        grid = grid_of(FreeRun(signal=values, sample_rate_hz=record.sample_rate_hz))
        values = grid.resample(values, longest_gap=row_filter.longest_gap)
    return row_filter.data(values)


def facility_rows(period_s: float, rows_per_period: float, rng: np.random.Generator) -> np.ndarray:
    """Rows from a random facility, brought to a common level so that none dominates the loss."""
    facility = random_facility(rng)
    rate_hz = max(facility.sample_rate_hz, rows_per_period / period_s)
    record = simulate_record(
        facility.background, facility.pendulum, rate_hz, FACILITY_PERIODS * period_s, rng
    )
    rows = noise_rows(record, period_s, rows_per_period)
    window = round(5 * rows_per_period)
    tone = np.hanning(window) * np.exp(2j * np.pi * np.arange(window) / rows_per_period)
    present = np.flatnonzero(np.isfinite(rows))
    bridged = np.interp(np.arange(len(rows)), present, rows[present])
    amplitudes = np.abs(np.convolve(bridged, tone, mode="valid")) * 4 / window
    return rows * FACILITY_LEVEL / np.quantile(amplitudes, 0.3)
