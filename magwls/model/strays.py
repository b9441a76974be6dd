"""Small torques beside the model's own, through which every fault of a laboratory acts.

A stray torque is a vector of complex terms. The first go with the `pairs` of 1 and the currents. A
real part multiplies that waveform, and an imaginary part its time derivative, scaled so that i is a
lead of a quarter period for a sine drive. Then come the amplitudes of the `OVERTONES`, and last a
drag for each pair, which the rate of the swing multiplies.

A torque that drifts is given at two times of the run, and follows the straight line through them.
It also changes with the angle. The runs measure the drag and that change to a few parts in 1000, so
a fit that kept them free of faults would take them for a standard.

A readout that is not linear adds `MISREAD_POWERS` of the swing to the angle. Those mix the drive's
tones with the free swing, and so have columns of their own.
"""

import functools
import itertools

import numpy as np

from magwls.physics.terms import by_pair, pairs
from magwls.preprocessing.streams import Stream
from magwls.preprocessing.swing import Swing, rate_of

STRAY = "stray"
OVERTONES = np.array([3, 4])  # a fit weights its rows unevenly, so even these leak into the values
MISREAD_POWERS = np.array([2, 3])


@functools.cache
def harmonics(coils: int) -> np.ndarray:
    """The multiple of the drive's frequency at which each term acts; zero for the drags."""
    orders = np.log2(pairs(np.append(1.0, np.full(coils, 2.0))))
    return np.concatenate([orders, OVERTONES, 0 * orders])


def terms_of(form: np.ndarray, drag: np.ndarray | float = 0.0) -> np.ndarray:
    """Of the torque sᵀ (`form` − θ̇ `drag`) s, where s is 1 and the currents: (..., terms)."""
    own, drags = (by_pair(each + each.mT) / 2 for each in np.broadcast_arrays(form, drag))
    return np.concatenate([own, np.zeros((*own.shape[:-1], len(OVERTONES))), -drags], axis=-1)


def early_and_late(stream: Stream) -> np.ndarray:
    """Those two times, in s from the run's middle. They are Gauss's nodes."""
    return np.ptp(stream.time) / np.sqrt(12) * np.array([-1, 1])


def stray_columns(
    stream: Stream, swing: Swing | None, recorded: Swing | None, coils: int, in_full: bool
) -> np.ndarray:
    """(rows, inputs), for the first inputs that `as_inputs` gives. A run with no coils has none.

    The couplings follow the `swing`, and the readout acts on the `recorded` one. Unless `in_full`,
    the torques are steady and take no notice of the first.
    """
    if not coils:
        return np.zeros((len(stream.time), 0))
    own, row_filter = 1 + coils + np.arange(_pair_count(len(harmonics(coils)))), stream.row_filter
    orders = harmonics(coils)[1 : len(own)]
    leads = stream.waveform_rates[:, own[1:]] * stream.period_s / (2 * np.pi * orders)
    tones = row_filter.tones(OVERTONES / stream.period_s, stream.time)
    steady = np.hstack([stream.waveforms[:, own], tones.real, leads, -tones.imag])
    columns = [_misread(stream, recorded), steady]
    if in_full:
        ramp = (stream.time - stream.time.mean()) / early_and_late(stream)[1]
        columns.append(steady * ramp[:, None])
    if in_full and swing:  # a product of rows is good to a tenth, which will do
        motion = np.column_stack([swing.angle, rate_of(swing.angle, row_filter.interval)])
        angle, rate = row_filter.template(motion).T[..., None]
        columns += [steady * angle, stream.waveforms[:, own] * rate]
    return np.hstack(columns)


def _misread(stream: Stream, recorded: Swing | None) -> np.ndarray:
    if recorded is None or stream.row_filter.quantity != "angle":
        return np.zeros((len(stream.time), len(MISREAD_POWERS)))
    square = recorded.angle**2  # a readout's zero is arbitrary, so the means do not show
    powers = (square, square * recorded.angle)
    return np.column_stack([stream.row_filter.data(each - each.mean()) for each in powers])


def as_inputs(
    misread: np.ndarray, mean: np.ndarray, drift: np.ndarray, per_rad: np.ndarray
) -> np.ndarray:
    """From (`MISREAD_POWERS`, ...) and complex terms, each (terms, ...), to real numbers. `drift`
    is (late − early)/2."""
    drags = _pair_count(len(mean))
    parts = [(each[:-drags].real, each[1:-drags].imag) for each in (mean, drift, per_rad)]
    return np.concatenate([misread, *itertools.chain(*parts), mean[-drags:].real])


def _pair_count(terms: int) -> int:
    return (terms - len(OVERTONES)) // 2
