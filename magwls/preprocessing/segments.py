"""Runs cut into segments of bounded length, so that cost grows linearly with the record."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from magwls.preprocessing.streams import Stream

SEGMENT_ROWS = 128
# Each cut costs about seven rows of information. Longer segments cost four times the work a row.
LONG_SEGMENT_ROWS, LONG_RUN_ROWS = 256, 2000
FEWEST_SEGMENT_ROWS = 12


def drift_basis(offsets: np.ndarray, degree: int) -> np.ndarray:
    """Legendre polynomials up to `degree` over the span of `offsets`; -1 gives no column."""
    centred = 2 * (offsets - offsets[0]) / (offsets[-1] - offsets[0]) - 1
    if degree > 1:
        return np.polynomial.legendre.legvander(centred, degree)
    return np.array([np.ones(len(centred)), centred]).T[:, : degree + 1]


def extended(basis: np.ndarray, columns: np.ndarray, tolerance: float) -> np.ndarray:
    """The orthonormal `basis`, widened by what `columns` add to it above a relative `tolerance`."""
    norms = np.linalg.norm(columns, axis=0)
    columns = columns[:, norms > 0] / norms[norms > 0]
    for _ in range(2):
        columns = columns - basis @ (basis.T @ columns)
    left, singular, _ = np.linalg.svd(columns, full_matrices=False)
    spare = max(0, 2 * len(basis) // 3 - basis.shape[1])
    return np.hstack([basis, left[:, singular > tolerance][:, :spare]])


@dataclass(frozen=True, eq=False)
class Segment:
    """The valid rows of one stretch of a stream. `run` indexes the campaign's runs."""

    run: int
    stream: Stream
    rows: np.ndarray

    @cached_property
    def offsets(self) -> np.ndarray:
        """The rows' places, counted from the segment's first."""
        return self.rows - self.rows[0]

    @property
    def torque(self) -> np.ndarray:
        """The rows that noise is judged from, in N m."""
        return self.stream.torque[self.rows]

    def on(self, stream: Stream) -> "Segment":
        """The same rows of a stream that differs only in its torque."""
        segment = Segment(self.run, stream, self.rows)
        vars(segment).update(in_phase_basis=self.in_phase_basis, own_basis=self.own_basis)
        return segment

    @cached_property
    def in_phase_basis(self) -> np.ndarray:
        """An orthonormal basis for offset and slope, and then for the waveforms."""
        drift = np.linalg.qr(drift_basis(self.offsets, 1))[0]
        return extended(drift, self.stream.waveforms[self.rows], 1e-8)

    @cached_property
    def own_basis(self) -> np.ndarray:
        """`in_phase_basis`, followed by the waveforms in quadrature.

        Noise is judged from what this leaves, so that neither the size of the signal nor an error
        in the coils' geometry can be mistaken for it.
        """
        rates = self.stream.waveform_rates[self.rows]
        size = np.abs(self.stream.waveforms[self.rows]).max(axis=0)
        moving = np.abs(rates).max(axis=0) * self.stream.period_s > 1e-6 * size
        return extended(self.in_phase_basis, rates[:, moving], 1e-2)

    @cached_property
    def residual(self) -> np.ndarray:
        """The torque (N m) that a plain fit of `own_basis` leaves."""
        residual = self.torque
        for _ in range(2):
            residual = residual - self.own_basis @ (self.own_basis.T @ residual)
        return residual

    @cached_property
    def drift_amplitudes(self) -> np.ndarray:
        """The noise's own offset and slope: what is left of them beside the run's waveforms."""
        columns = self.stream.waveforms[self.rows]
        columns = columns[:, np.ptp(columns, axis=0) > 1e-9 * np.abs(columns).max(axis=0)]
        design = np.hstack([self.own_basis[:, :2], columns / np.linalg.norm(columns, axis=0)])
        return np.linalg.lstsq(design, self.torque, rcond=1e-8)[0][:2]


def signal_basis(stream: Stream) -> np.ndarray:
    """`Segment.own_basis` over all of a stream's valid rows."""
    return Segment(0, stream, np.flatnonzero(stream.valid)).own_basis


def cut_segments(streams: Sequence[Stream], longest: int = SEGMENT_ROWS) -> list[Segment]:
    """Segments of near-equal length, each spanning at most `longest` rows."""
    segments = []
    for run, stream in enumerate(streams):
        valid = np.flatnonzero(stream.valid)
        for stretch in np.split(valid, np.flatnonzero(np.diff(valid) > longest // 3) + 1):
            if not len(stretch):
                continue
            span = stretch[-1] - stretch[0] + 1
            pieces = math.ceil(span / longest)
            bounds = stretch[0] + span * np.arange(1, pieces) // pieces
            for rows in np.split(stretch, np.searchsorted(stretch, bounds)):
                if len(rows) >= FEWEST_SEGMENT_ROWS:
                    segments.append(Segment(run, stream, rows))
    return segments
