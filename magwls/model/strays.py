"""Small torques beside the model's own, through which every fault of a laboratory acts.

A stray torque is a vector of complex terms, one for each of the `pairs` of 1 and the currents. A
real part multiplies that waveform, and an imaginary part its time derivative, scaled so that i is a
lead of a quarter period for a sine drive. The last terms are the amplitudes of the `OVERTONES`.

A torque that drifts is given at two times of the run, and follows the straight line through them.
"""

import functools

import numpy as np

from magwls.physics.terms import by_pair, pairs
from magwls.preprocessing.streams import Stream

STRAY = "stray"
OVERTONES = np.array([3, 4])  # a fit weights its rows unevenly, so even these leak into the values


@functools.cache
def harmonics(coils: int) -> np.ndarray:
    """The multiple of the drive's frequency at which each term acts."""
    return np.append(np.log2(pairs(np.append(1.0, np.full(coils, 2.0)))), OVERTONES)


def terms_of(form: np.ndarray) -> np.ndarray:
    """Of the torque sᵀ `form` s, where s is 1 and the currents: (..., terms)."""
    none = np.zeros((*form.shape[:-2], len(OVERTONES)))
    return np.concatenate([by_pair(form + form.mT) / 2, none], axis=-1)


def early_and_late(stream: Stream) -> np.ndarray:
    """Those two times, in s from the run's middle. They are Gauss's nodes."""
    return np.ptp(stream.time) / np.sqrt(12) * np.array([-1, 1])


def stray_columns(stream: Stream, coils: int, with_drift: bool) -> np.ndarray:
    """(rows, inputs), for the first inputs that `as_inputs` gives. A run with no coils has none."""
    if not coils:
        return np.zeros((len(stream.time), 0))
    orders = harmonics(coils)[1 : -len(OVERTONES)]
    own = 1 + coils + np.arange(1 + len(orders))
    leads = stream.waveform_rates[:, own[1:]] * stream.period_s / (2 * np.pi * orders)
    tones = stream.row_filter.tones(OVERTONES / stream.period_s, stream.time)
    steady = np.hstack([stream.waveforms[:, own], tones.real, leads, -tones.imag])
    ramp = (stream.time - stream.time.mean()) / early_and_late(stream)[1]
    return np.hstack([steady, steady[:, 1:] * ramp[:, None]]) if with_drift else steady


def as_inputs(early: np.ndarray, late: np.ndarray) -> np.ndarray:
    """From complex terms at the two times, each (terms, ...), to real numbers."""
    mean, drift = (late + early) / 2, (late - early)[1:] / 2
    return np.concatenate([mean.real, mean.imag[1:], drift.real, drift.imag])
