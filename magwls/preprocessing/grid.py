"""An even time grid for a recording whose rows may jitter or have gaps."""

from dataclasses import dataclass

import numpy as np

from magwls.campaign import FreeRun
from magwls.errors import MagwlsError

# Time stamps this close to an even grid, in steps, are taken as rounded, not as jittered. Torque
# gets a wider margin: when it comes from differencing an angle, interpolation would spoil the
# cancellation of readout noise between neighbours.
ROUNDING = {"angle": 0.03, "torque": 0.45}
MOST_SLOTS = 100_000_000


@dataclass(frozen=True, eq=False)
class Grid:
    """`slots` instants, `interval` s apart from `start` s after the run's first row."""

    start: float
    interval: float
    slots: int
    positions: np.ndarray  # of the recording's rows, in steps from `start`

    def resample(self, values: np.ndarray, longest_gap: int, delay: float = 0.0) -> np.ndarray:
        """`values`, made `delay` s late, on the grid; NaN in gaps of over `longest_gap` slots.

        Between rows the value is that of a cubic whose outer nodes lie a gap's width away, so
        that crossing a gap hardly amplifies the noise.
        """
        present = np.isfinite(values)
        positions = self.positions + delay / self.interval
        if not present.all():
            positions, values = positions[present], values[present]
        slots = np.arange(self.slots)
        if np.array_equal(positions, slots):
            return values
        resampled = np.full(self.slots, np.nan)
        if len(values) < 4:
            return resampled
        on_slot = (positions == np.rint(positions)) & (positions >= 0) & (positions < self.slots)
        resampled[positions[on_slot].astype(int)] = values[on_slot]

        wanted = slots[np.isnan(resampled) & (slots > positions[0]) & (slots < positions[-1])]
        after = np.searchsorted(positions, wanted)
        width = positions[after] - positions[after - 1]
        near = width < longest_gap + 1.95
        wanted, after, reach = wanted[near], after[near], 0.6 * np.maximum(width[near], 1)
        earlier = np.searchsorted(positions, positions[after - 1] - reach, side="right") - 1
        later = np.searchsorted(positions, positions[after] + reach)
        # At either end of the record, both outer nodes come from the side that has them.
        earlier, later = (
            np.where(earlier < 0, later + 1, earlier),
            np.where(later >= len(values), earlier - 1, later),
        )
        nodes = np.stack([earlier, after - 1, after, later])
        inside = ((nodes >= 0) & (nodes < len(values))).all(axis=0)
        wanted, nodes = wanted[inside], nodes[:, inside]
        resampled[wanted] = _lagrange(positions[nodes] - wanted, values[nodes])
        return resampled


def _lagrange(offsets: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The polynomial through (offsets, values), each of shape (nodes, points), at offset zero."""
    total = np.zeros(offsets.shape[1])
    for node in range(len(offsets)):
        others = np.delete(offsets, node, axis=0)
        total += values[node] * np.prod(others / (others - offsets[node]), axis=0)
    return total


def grid_of(recording: FreeRun) -> Grid:
    """The grid that spans the recording's selected rows."""
    time, selected = recording.time, np.flatnonzero(recording.selected)
    if len(selected) < 2:
        raise MagwlsError(f"trim and exclude leave no samples of the {time[-1]:g} s recorded")
    tolerance = ROUNDING[recording.quantity]
    interval, positions = time[-1] / (len(time) - 1), np.arange(len(time), dtype=float)
    if np.abs(time / interval - positions).max() > min(tolerance, 0.25):
        interval, positions = _uneven_positions(time, tolerance)
    first, last = np.ceil(positions[selected[0]]), np.floor(positions[selected[-1]])
    if last - first > min(MOST_SLOTS, 1000 * len(time)):
        jump = int(np.argmax(np.diff(time)))
        raise MagwlsError(
            f"the record is nearly all gap: time jumps by {time[jump + 1] - time[jump]:g} s "
            f"after sample {jump + 1}. Split it into separate runs, or trim it"
        )
    return Grid(float(first * interval), float(interval), int(last - first) + 1, positions - first)


def _uneven_positions(time: np.ndarray, tolerance: float) -> tuple[float, np.ndarray]:
    steps = np.diff(time)
    typical = steps[steps < 1.75 * np.median(steps)].mean()
    slots = np.concatenate([[0.0], np.cumsum(np.maximum(1, np.rint(steps / typical)))])
    interval = time[-1] / slots[-1]
    if np.ptp(time / interval - slots) <= 2 * tolerance:
        return interval, slots
    return typical, time / typical
