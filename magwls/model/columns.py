"""The rows of each waveform times each power of the swing, from which the model is summed.

The products are formed sample by sample and then pass through the data's own filter. So the
couplings follow the measured angle however it moves, and the readout's noise, which enters them
linearly, averages away. Recorded channels are taken at every sample. A sine drive is smooth, so a
few instants in each row do for it, and the samples between them are interpolated.
"""

import functools
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from magwls.model.run_model import RunModel
from magwls.model.waveforms import Instants, waveform_blocks
from magwls.physics.drive import RecordedDrive, SineDrive
from magwls.preprocessing.grid import Grid, grid_of
from magwls.preprocessing.row_filter import RowFilter
from magwls.preprocessing.swing import bridged, rate_of

CHUNK_SAMPLES = 30_000  # are held at once, with every waveform
INSTANTS_PER_ROW = 4  # 80 in a period: harmonics up to the 40th do not alias
STENCIL = np.arange(-4, 6)  # of the interpolation, which is good to 1e-11 at the second harmonic
RINGING_STEP = 1e-5  # rad, for a central difference

Value = TypeVar("Value")


def reused(model: RunModel, function: Callable[..., Value], *arguments: Any) -> Value:
    """`function(model, *arguments)`. The model keeps the latest, since a fit changes few of its
    values at a time."""
    known = model.latest.get(function.__name__)
    if known is None or known[0] != arguments:
        known = model.latest[function.__name__] = arguments, function(model, *arguments)
    return known[1]


def reading_columns(model: RunModel) -> np.ndarray:
    """(rows, amounts), for `Amounts.readings`."""
    parts = [part for part in model.parts if part.component.defines("columns")]
    return np.hstack([part.component.columns(model.site_of(part)) for part in parts])


def torque_columns(model: RunModel, timing: tuple[float, ...], powers: int) -> np.ndarray:
    """(1 + timing, rows, powers, waveforms): the value, and then its derivative by
    each of `timing`. The last two, by the ringing, are left out where there is none."""
    own, ringing = timing[:-2], np.array(timing[-2:])
    columns = _columns(model, own, powers, ringing)
    if not (model.swing and model.swing.ringing.size):
        return columns
    above, below = (
        np.array([_columns(model, own, powers, ringing + step)[0] for step in steps])
        for steps in (RINGING_STEP * np.eye(2), -RINGING_STEP * np.eye(2))
    )
    return np.concatenate([columns, (above - below) / (2 * RINGING_STEP)])


def _columns(
    model: RunModel, timing: tuple[float, ...], powers: int, ringing: np.ndarray
) -> np.ndarray:
    (delay, gain, *own), row_filter = timing, model.stream.row_filter
    if isinstance(model.run.drive, SineDrive) and not model.run.regressors:
        start, weights = reused(model, _interpolating_weights, powers, tuple(ringing))
        per_row, chunks = INSTANTS_PER_ROW, iter([weights])
        count = per_row * (len(weights) - 1) + weights.shape[-1]
        grid = Grid(start, row_filter.row_interval / per_row, count, np.zeros(0))
    else:
        grid, per_row = grid_of(model.run), row_filter.stride
        chunks = _sample_weights(model, powers, ringing)
    blocks = waveform_blocks(model, _instants(model, grid, delay, gain), np.array(own))
    held, rows = [next(blocks)], []
    for weights in chunks:
        while (
            sum(len(block[0]) for block in held) < per_row * (len(weights) - 1) + weights.shape[-1]
        ):
            held.append(next(blocks))
        waves = [np.concatenate(each) for each in zip(*held, strict=True)]
        filtered = [_filtered(weights[:, kind], each, per_row) for kind, each in enumerate(waves)]
        rows.append(np.concatenate(filtered, axis=-1))
        held = [[each[per_row * len(weights) :] for each in waves]]
    return np.ascontiguousarray(np.concatenate(rows, axis=1))


def _filtered(weights: np.ndarray, waves: np.ndarray, per_row: int) -> np.ndarray:
    """From (rows, powers, window) and (instants, kinds, waveforms) to the rows of each kind."""
    rows, powers, window = weights.shape
    windows = sliding_window_view(waves.reshape(len(waves), -1), window, axis=0)[::per_row][:rows]
    products = (weights @ windows.transpose(0, 2, 1)).reshape(rows, powers, *waves.shape[1:])
    return products.transpose(2, 0, 1, 3)


def _sample_weights(model: RunModel, powers: int, ringing: np.ndarray) -> Iterator[np.ndarray]:
    """(rows, 2, powers, taps), chunk by chunk: the filter times each power, then times θ̇ too."""
    row_filter, rows = model.stream.row_filter, len(model.stream.time)
    taps, stride = row_filter.template_taps(), row_filter.stride
    angle = rate = np.zeros((rows - 1) * stride + len(taps))
    if model.swing:
        angle = model.swing.angle + model.swing.ringing @ ringing[: model.swing.ringing.shape[1]]
        rate = rate_of(angle, row_filter.interval)
    at_once = max(4, CHUNK_SAMPLES // stride)
    for first in range(0, rows, at_once):
        part = slice(first * stride, (min(first + at_once, rows) - 1) * stride + len(taps))
        factors = np.ones((2, powers, part.stop - part.start))
        factors[1, 0] = rate[part]
        for power in range(1, powers):
            factors[:, power] = factors[:, power - 1] * angle[part]
        windows = sliding_window_view(factors, len(taps), axis=-1)[:, :, ::stride]
        yield np.multiply(windows.transpose(2, 0, 1, 3), taps, order="C")


def _interpolating_weights(
    model: RunModel, powers: int, ringing: tuple[float, ...]
) -> tuple[float, np.ndarray]:
    """The time of the first instant, and `_sample_weights` moved on to the instants."""
    row_filter = model.stream.row_filter
    lagrange, chunks = _lagrange(row_filter), _sample_weights(model, powers, np.array(ringing))
    weights = np.concatenate([chunk.reshape(-1, len(lagrange)) @ lagrange for chunk in chunks])
    first_sample = model.stream.time[0] - (len(lagrange) - 1) / 2 * row_filter.interval
    start = first_sample + STENCIL[0] * row_filter.row_interval / INSTANTS_PER_ROW
    return start, weights.reshape(len(model.stream.time), 2, powers, -1)


@functools.lru_cache(maxsize=8)
def _lagrange(row_filter: RowFilter) -> np.ndarray:
    """(taps, instants): the samples of one row, from the instants around them."""
    taps = np.arange(len(row_filter.template_taps()))
    before, beyond = np.divmod(taps * INSTANTS_PER_ROW, row_filter.stride)
    matrix = np.zeros((len(taps), before[-1] + len(STENCIL)))
    for place, node in enumerate(STENCIL):
        others = np.delete(STENCIL, place)
        factors = (beyond[:, None] / row_filter.stride - others) / (node - others)
        matrix[taps, before + place] = factors.prod(axis=1)
    return matrix


def _instants(model: RunModel, grid: Grid, delay: float, gain: float) -> Instants:
    def late(channels: Any) -> np.ndarray:
        gap = model.stream.row_filter.longest_gap
        found = [grid.resample(values, gap, delay) for values in channels]
        found = [bridged(each) if np.isfinite(each).any() else each for each in found]
        return np.reshape(found, (-1, grid.slots)).T

    drive, coils = model.run.drive, len(model.run.coils)
    time = grid.start + grid.interval * np.arange(grid.slots) - delay
    if isinstance(drive, SineDrive):
        drive = replace(drive, frequency_hz=drive.frequency_hz * abs(gain))
        currents, rates = drive.currents(time, coils), drive.rates(time, coils)
        curvatures, jerks = -((2 * np.pi * drive.frequency_hz) ** 2) * np.array([currents, rates])
    else:
        recorded = drive.currents.T if isinstance(drive, RecordedDrive) else ()
        currents = np.broadcast_to(late(recorded), (grid.slots, coils))
        rates = rate_of(currents, grid.interval)
        curvatures = rate_of(rates, grid.interval)
        jerks = rate_of(curvatures, grid.interval)
    regressors = late(model.run.regressors.values())
    if model.swing:  # a regressor's mean is as arbitrary as the readout's zero
        regressors = regressors - regressors.mean(axis=0)
    paces = (
        np.broadcast_to(1.0, grid.slots),
        rates,
        curvatures,
        jerks,
        rate_of(regressors, grid.interval),
    )
    per_gain = isinstance(drive, SineDrive) / gain
    return Instants((time, currents, rates, curvatures, regressors), paces, grid.interval, per_gain)
