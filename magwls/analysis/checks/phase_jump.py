"""A jump in the signal's phase within a run, as a step of the clock or lost samples leave it.

The signal's amplitudes may change at one row, and every row is tried (Quandt 1960). The change
counts if a shift in time explains it, and if it is sudden. The noise fit takes such a jump for
lines and transients, so those of its segment are searched for afresh beside it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtri

from magwls.noise_model.covariance import SegmentNoise, whitener
from magwls.noise_model.fit import searched_afresh
from magwls.preprocessing.segments import drift_basis

FALSE_ALARM = 1e-6  # the most for each run, if its noise is as the fit says
SMALLEST_TURN = 1e-3  # rad; a model's small errors can mimic less
LEFT_OVER = 0.25  # of the change's χ²: the most for a second change, or for one of amplitude
DRIFT_DEGREE = 2  # of the smooth change that a jump must beat
# More disturbances in a segment can hide a jump from the first scan: near its ends, or anywhere.
FEW_SHAPES, MANY_SHAPES = 6, 13
END_ROWS = 10  # at either end, in which a jump cannot be told from a glitch: half a period
SEARCH_LUCK = 3.0  # in χ², for each shape: what a second search can gain by chance. Empirical.
BY_CHANCE = 9.0  # a difference in χ² that decides nothing
RIDGE = 1e-10  # of the information on the whole run's amplitudes


class PhaseJump(NamedTuple):
    between: tuple[float, float]  # s: the times of the rows to either side
    advance: float  # s by which the signal comes earlier from then on, give or take whole periods
    significance: float  # σ


def find_phase_jump(
    time: np.ndarray,
    data: np.ndarray,
    columns: np.ndarray,
    orders: Sequence[int],
    period_s: float,
    noises: Sequence[SegmentNoise],
) -> PhaseJump | None:
    """The jump in one run's `data` (rows,), if there is one.

    `columns` (rows, any) begin with a pair for each harmonic in `orders`: its waveform, and the
    same a quarter of its cycle earlier. Any others are fitted as steady. `noises` are those of the
    run's segments, in order.
    """
    rows = np.concatenate([noise.segment.rows for noise in noises])
    time, steady, edges = time[rows], columns[rows], np.arange(END_ROWS, len(rows) - END_ROWS)
    if not (orders and len(edges)):
        return None
    segments = [_Segment.of(noise) for noise in noises]
    fitted = _Record(data[rows], steady, steady[:, : 2 * len(orders)], segments)
    least = chdtri(1, FALSE_ALARM / len(edges))
    if not (found := _likeliest_edge(fitted, edges, least)):
        return None
    record, edge = found
    design = record.stepping(edge)
    misfit = record.misfit(design)
    variance = max(1.0, misfit / len(rows))
    change = (record.misfit(steady) - misfit) / variance
    slow = drift_basis(time, DRIFT_DEGREE)[:, 1:].T
    drifting = np.hstack([steady, *(record.signal * each[:, None] for each in slow)])
    second = record.step_gains(design)[edges].max() / variance
    is_sudden = misfit < record.misfit(drifting) and second < LEFT_OVER * change + BY_CHANCE
    gain = np.linalg.pinv(record.white(design))[: 4 * len(orders)]
    turn, left = _turn(gain @ record.white(record.data), variance * gain @ gain.T, orders)
    is_shift = change - left > least and left < LEFT_OVER * change and abs(turn) > SMALLEST_TURN
    if not (is_sudden and is_shift and _evidence(fitted, record, edge) > least):
        return None
    between = float(time[edge - 1]), float(time[edge])
    return PhaseJump(between, turn * period_s / (2 * np.pi), float(np.sqrt(change - left)))


def _likeliest_edge(
    fitted: "_Record", edges: np.ndarray, least: float
) -> tuple["_Record", int] | None:
    """The first row after the change, with the noise beside it; None if it gains too little."""
    tried: dict[int, tuple[float, _Record]] = {}

    def cheapest(rows: ArrayLike) -> tuple["_Record", int]:
        """Transients can make up for a wrong row, but the right one needs the fewest."""
        for row in set(np.intersect1d(rows, edges).tolist()) - tried.keys():
            record = fitted.searched_afresh(row)
            tried[row] = record.cost(record.stepping(row)), record
        # The rows that a disturbance covers can cost the same but for rounding.
        lowest = min(cost for cost, _ in tried.values())
        edge = min(row for row, (cost, _) in tried.items() if cost < lowest + 1e-3)
        return tried[edge][1], edge

    def scanned(record: "_Record") -> int:
        return int(edges[np.argmax(record.step_gains(record.steady)[edges])])

    starts, shapes = [scanned(fitted)], [segment.shapes for segment in fitted.segments]
    busiest = np.split(np.arange(len(fitted.data)), fitted.cuts)[np.argmax(shapes)]
    if max(shapes) > MANY_SHAPES:
        starts += busiest[::END_ROWS].tolist()
    if max(shapes) > FEW_SHAPES:  # a jump in the angle leaves a large glitch in the torque
        glitches = fitted.segments[np.argmax(shapes)].noise.disturbances()
        starts.append(int(busiest[np.argmax(np.sum(glitches**2, axis=0))]))
    record, _ = cheapest(starts)
    record, edge = cheapest(scanned(record))
    change = record.misfit(record.steady) - record.misfit(record.stepping(edge))
    if change < least or _evidence(fitted, record, edge) < 0:
        return None
    edge = cheapest(edge + 4 * np.arange(-END_ROWS, END_ROWS + 1))[1]
    return cheapest(edge + np.arange(-3, 4))


def _evidence(fitted: "_Record", record: "_Record", edge: int) -> float:
    """In χ²: how much better the change and its disturbances do than the fitted ones alone."""
    luck = SEARCH_LUCK * record.segments[record.segment_of(edge)].shapes
    return fitted.cost(fitted.steady) - record.cost(record.stepping(edge)) - luck


class _Segment(NamedTuple):
    noise: SegmentNoise
    whitener: np.ndarray
    shapes: int
    cost: float  # in χ², of its covariance and of choosing its shapes

    @classmethod
    def of(cls, noise: SegmentNoise) -> "_Segment":
        covariance, shapes = noise.covariance(), int(np.count_nonzero(noise.variances))
        cost = np.linalg.slogdet(covariance)[1] + noise.settings.search.penalty_nearby * shapes
        return cls(noise, whitener(covariance, drift_basis(noise.segment.rows, 1)), shapes, cost)


@dataclass(frozen=True, eq=False)
class _Record:
    """The rows of a run's segments, one after another, with their noise."""

    data: np.ndarray
    steady: np.ndarray  # (rows, columns)
    signal: np.ndarray  # the first of those columns, which may change
    segments: list[_Segment]

    @property
    def cuts(self) -> np.ndarray:
        return np.cumsum([len(each.whitener) for each in self.segments[:-1]], dtype=int)

    def white(self, table: np.ndarray) -> np.ndarray:
        pairs = zip(self.segments, np.split(table, self.cuts), strict=True)
        return np.concatenate([segment.whitener @ part for segment, part in pairs])

    def segment_of(self, row: int) -> int:
        return int(np.searchsorted(self.cuts, row, side="right"))

    def stepping(self, row: int) -> np.ndarray:
        """The design in which the signal changes at that row: the change, then `steady`."""
        return np.hstack([self.signal * (np.arange(len(self.data)) >= row)[:, None], self.steady])

    def searched_afresh(self, row: int) -> "_Record":
        """With the disturbances that a change at that row leaves in its segment."""
        index, segments = self.segment_of(row), list(self.segments)
        own = (np.split(each, self.cuts)[index] for each in (self.data, self.stepping(row)))
        segments[index] = _Segment.of(searched_afresh(segments[index].noise, *own))
        return replace(self, segments=segments)

    def _fitted(self, design: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """An orthonormal basis for the white design, and the residual that it leaves."""
        white = self.white(np.column_stack([design, self.data]))
        basis = np.linalg.qr(white[:, :-1])[0]
        return basis, white[:, -1] - basis @ (basis.T @ white[:, -1])

    def misfit(self, design: np.ndarray) -> float:
        return float(np.sum(self._fitted(design)[1] ** 2))

    def cost(self, design: np.ndarray) -> float:
        """−2 ln(likelihood), with the noise's level free and each disturbance paid for."""
        fit = len(self.data) * np.log(max(self.misfit(design), RIDGE))  # the data may be all zero
        return float(fit + sum(segment.cost for segment in self.segments))

    def step_gains(self, design: np.ndarray) -> np.ndarray:
        """For each row, how far χ² falls if the signal has other amplitudes from there on."""
        signal = self.signal
        tables = (np.split(t, self.cuts) for t in (signal, np.column_stack(self._fitted(design))))
        weighted = []
        for (_, whiten, *_), own, fitted in zip(self.segments, *tables, strict=True):
            precision = whiten.T @ whiten
            later = np.triu(precision) @ own - np.diag(precision)[:, None] / 2 * own
            weighted.append(np.hstack([later, whiten.T @ fitted]))
        # Each product of the rows from there on is a running sum, taken from the run's end.
        sums = np.cumsum((signal[:, :, None] * np.vstack(weighted)[:, None])[::-1], axis=0)[::-1]
        half, cross, score = np.split(sums, [signal.shape[1], -1], axis=2)
        information = half + half.swapaxes(1, 2) - cross @ cross.swapaxes(1, 2)
        information += RIDGE * np.diag(np.diag(half[0]))
        return np.sum(score * np.linalg.solve(information, score), axis=(1, 2))


def _turn(values: np.ndarray, covariance: np.ndarray, orders: Sequence[int]) -> tuple[float, float]:
    """The turn (rad) that best explains the amplitudes' change, and the χ² that it leaves.

    `values` are that change, and then the amplitudes before it.
    """
    unit = np.eye(2 * len(orders))
    quarter = np.kron(np.eye(len(orders)), [[0, -1], [1, 0]])

    def misfits(turns: np.ndarray) -> np.ndarray:
        angles = turns[:, None, None] * np.repeat(orders, 2)
        turning = np.cos(angles) * unit + np.sin(angles) * quarter - unit
        contrast = np.concatenate([np.broadcast_to(-unit, turning.shape), turning], axis=2)
        left, spread = contrast @ values[:, None], contrast @ covariance @ contrast.swapaxes(1, 2)
        return np.sum(left * np.linalg.solve(spread, left), axis=(1, 2))

    # A signal at 2f alone fits as well half a period on, so each half of the circle is searched.
    found = []
    for turn in (0.0, np.pi):
        for reach in np.pi / 2 / 16.0 ** np.arange(6):
            turns = turn + reach * np.linspace(-1, 1, 33)
            turn, left = turns[np.argmin(each := misfits(turns))], each.min()
        found.append((float((turn + np.pi) % (2 * np.pi) - np.pi), float(left)))
    near, far = found
    return far if far[1] < near[1] - BY_CHANCE else near
