"""The shapes that a disturbance leaves in the rows, for every kind and every onset.

Giving each shape a variance of its own lets the torque noise and the readout noise vary in time.
The shapes form an overcomplete dictionary, in the sense of Mallat and Zhang (1993).
"""

import functools
import itertools
from dataclasses import dataclass, replace

import numpy as np

from magwls.preprocessing.row_filter import SPLINE_ORDER, RowFilter

# (where it acts, decay time in rows, onsets in each row). No decay time at all is an impulse.
KINDS = (
    ("torque", 0.0, 3),
    ("torque", 1.5, 1),
    ("torque", 4.0, 1),
    ("torque", np.inf, 1),
    ("angle", 0.0, 2),
    ("angle", np.inf, 2),
)
CHANNELS = sum(onsets for _, _, onsets in KINDS)
LEAD = SPLINE_ORDER - 1  # a segment of n rows feels disturbances in n + LEAD row intervals
_FINEST_STRIDE = 48
_TAPS = SPLINE_ORDER + 2  # rows after which a shape only decays
# For each kind: the share of a shape's tail that is left a row later.
_MEMORIES = np.array([np.exp(-1 / decay) if decay else 0.0 for _, decay, _ in KINDS])


@functools.lru_cache(maxsize=64)
def transient_shapes(row_filter: RowFilter, segment_rows: int) -> np.ndarray:
    """Shape (CHANNELS, 2 segment_rows + LEAD − 1), of unit peak, and indexed by `shape_index`."""
    stride = min(row_filter.stride, _FINEST_STRIDE)
    coarse = replace(row_filter, interval=row_filter.row_interval / stride, stride=stride)
    rows = 2 * segment_rows + LEAD - 1
    samples = np.arange((rows + LEAD) * stride + 2)
    shapes = []
    for quantity, decay, onsets in KINDS:
        for onset in range(onsets):
            lag = samples - (segment_rows + LEAD - 1) * stride - onset * stride // onsets
            series = (lag >= 0) * np.exp(-np.abs(lag) / (decay * stride)) if decay else lag == 0
            shape = replace(coarse, quantity=quantity).data(series.astype(float))[:rows]
            shapes.append(shape / np.abs(shape).max())
    return np.array(shapes)


def shape_index(span: int, segment_rows: int) -> np.ndarray:
    """For each row of a segment and each onset, (span, span + LEAD): where to read a shape."""
    return np.arange(span)[:, None] - np.arange(span + LEAD) + segment_rows + LEAD - 1


@dataclass(frozen=True, eq=False)
class Dictionary:
    """Every shape on a segment's rows: transients, by channel and then by onset; then lines."""

    shapes: np.ndarray  # (shapes, rows)
    places: np.ndarray  # (shapes,): a transient's onset in rows; lines lie apart, by frequency
    transients: int
    # For each kind, (onsets in a row, _TAPS): a shape less its own decay, which leaves a few rows.
    taps: tuple[np.ndarray, ...]

    def transformed(self, matrix: np.ndarray, offsets: np.ndarray, out: np.ndarray) -> None:
        """`shapes[:transients, offsets] @ matrix.T`, in time that is linear in the result's size.

        A transient is a few taps on a decaying sum of the matrix's columns.
        """
        onsets, width = self.transients // CHANNELS, len(matrix)
        memories, which = np.unique(_MEMORIES, return_inverse=True)
        sums = np.zeros((onsets + _TAPS - 1, len(memories), width))
        sums[offsets + LEAD + 1] = matrix.T[:, None]
        kept = np.repeat(memories[1:, None], width, axis=1)
        for later, earlier in itertools.pairwise(sums[::-1, 1:]):
            earlier += kept * later
        windows = np.lib.stride_tricks.sliding_window_view(sums, _TAPS, axis=0).swapaxes(2, 3)
        by_onset, first = out.reshape(CHANNELS, onsets, width).swapaxes(0, 1), 0
        for taps, memory in zip(self.taps, which, strict=True):
            np.matmul(taps, windows[:, memory], out=by_onset[:, first : first + len(taps)])
            first += len(taps)

    def grid_lines(self, by_shape: np.ndarray) -> np.ndarray:
        """A view of the lines' entries but for the ringing's, as (2 phases, frequencies, ...)."""
        return by_shape[self.transients :].reshape(2, -1, *by_shape.shape[1:])[:, :-1]

    def widen_lines(self, variances: np.ndarray, share: float) -> None:
        """A real line falls between the grid's: give its neighbours, in both phases, a `share`."""
        lines = self.grid_lines(variances)
        if lines.any():
            strongest = np.pad(lines.max(axis=0), 1)
            nearby = np.max([strongest[:-2], strongest[1:-1], strongest[2:]], axis=0)
            np.maximum(lines, share * nearby, out=lines)


@functools.lru_cache(maxsize=16)
def dictionary(row_filter: RowFilter, span: int, segment_rows: int) -> Dictionary:
    shapes = transient_shapes(row_filter, segment_rows)
    transients = shapes[:, shape_index(span, segment_rows).T].reshape(-1, span)
    # Lines half a Fourier bin apart, and the ringing that a slightly wrong resonance leaves.
    resonance = row_filter.pendulum.resonance_hz * row_filter.row_interval
    cycles = np.append(np.arange(1, span) / (2 * span), min(resonance, 0.5))
    phase = 2 * np.pi * np.outer(cycles, np.arange(span) - (span - 1) / 2)
    line_places = 10 * segment_rows + 2 * span * cycles
    counts, head = [onsets for *_, onsets in KINDS], shapes[:, segment_rows - 3 :][:, : _TAPS + 1]
    taps = head[:, 1:] - np.repeat(_MEMORIES, counts)[:, None] * head[:, :-1]
    return Dictionary(
        shapes=np.vstack([transients, np.cos(phase), np.sin(phase)]),
        places=np.concatenate([np.tile(np.arange(span + LEAD), CHANNELS), *[line_places] * 2]),
        transients=len(transients),
        taps=tuple(np.split(taps, np.cumsum(counts)[:-1])),
    )
