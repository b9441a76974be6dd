"""Small torques beside the model's own, through which every fault of a laboratory acts.

A stray torque is a vector of complex terms. The first go with the `pairs` of 1 and the currents. A
real part multiplies that waveform, and an imaginary part its time derivative, scaled so that i is a
lead of a quarter period for a sine drive. Then come the amplitudes of the `OVERTONES`, and last a
drag for each pair, which the rate of the swing multiplies.

A torque that drifts is given at two times of the run, and follows the straight line through them.
It also changes with the angle. The runs measure the drag and that change to a few parts in 1000, so
a fit that kept them free of faults would take them for a standard.
"""

import functools
import itertools

import numpy as np

from magwls.physics.terms import by_pair, pairs
from magwls.preprocessing.streams import Stream
from magwls.preprocessing.swing import Swing, rate_of

STRAY = "stray"
OVERTONES = np.array([3, 4])  # a fit weights its rows unevenly, so even these leak into the values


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


def stray_columns(stream: Stream, swing: Swing | None, coils: int, in_full: bool) -> np.ndarray:
    """(rows, inputs), for the first inputs that `as_inputs` gives. A run with no coils has none.

    Unless `in_full`, the torques are steady and take no notice of the swing.
    """
    if not coils:
        return np.zeros((len(stream.time), 0))
    own, row_filter = 1 + coils + np.arange(_pair_count(len(harmonics(coils)))), stream.row_filter
    orders = harmonics(coils)[1 : len(own)]
    leads = stream.waveform_rates[:, own[1:]] * stream.period_s / (2 * np.pi * orders)
    tones = row_filter.tones(OVERTONES / stream.period_s, stream.time)
    columns = [steady := np.hstack([stream.waveforms[:, own], tones.real, leads, -tones.imag])]
    if in_full:
        ramp = (stream.time - stream.time.mean()) / early_and_late(stream)[1]
        columns.append(steady * ramp[:, None])
    if in_full and swing:  # a product of rows is good to a tenth, which will do
        motion = np.column_stack([swing.angle, rate_of(swing.angle, row_filter.interval)])
        angle, rate = row_filter.template(motion).T[..., None]
        columns += [steady * angle, stream.waveforms[:, own] * rate]
    return np.hstack(columns)


def as_inputs(mean: np.ndarray, drift: np.ndarray, per_rad: np.ndarray) -> np.ndarray:
    """From complex terms, each (terms, ...), to real numbers. `drift` is (late − early)/2."""
    drags = _pair_count(len(mean))
    parts = [(each[:-drags].real, each[1:-drags].imag) for each in (mean, drift, per_rad)]
    return np.concatenate([*itertools.chain(*parts), mean[-drags:].real])


def _pair_count(terms: int) -> int:
    return (terms - len(OVERTONES)) // 2
