"""Small torques beside the model's own, through which every fault of a laboratory acts.

A stray torque is a vector of complex terms. The first multiply the `pairs` of 1 and the currents.
A real part multiplies that waveform, and an imaginary part its time derivative, scaled so that i is
a lead of a quarter period for a sine drive. The last terms multiply decays from the run's start.

A torque that drifts is given at two times of the run, and follows the straight line through them.
"""

import functools

import numpy as np

from magwls.physics.terms import pairs
from magwls.preprocessing.streams import Stream

STRAY = "stray"
DECAYS_S = np.array([300.0, 900.0, 2700.0])


@functools.cache
def harmonics(coils: int) -> np.ndarray:
    """The multiple of the drive's frequency at which each term acts."""
    orders = np.log2(pairs(np.append(1.0, np.full(coils, 2.0))))
    return np.append(orders, np.zeros(len(DECAYS_S)))


def early_and_late(stream: Stream) -> np.ndarray:
    """Those two times, in s from the run's middle. They are Gauss's nodes."""
    return np.ptp(stream.time) / np.sqrt(12) * np.array([-1, 1])


def stray_columns(stream: Stream, coils: int, with_drift: bool) -> np.ndarray:
    """(rows, inputs), for the first inputs that `as_inputs` gives. A run with no coils has none."""
    if not coils:
        return np.zeros((len(stream.time), 0))
    orders = harmonics(coils)[1 : -len(DECAYS_S)]
    own = 2 + coils + np.arange(len(orders))
    leads = stream.waveform_rates[:, own] * stream.period_s / (2 * np.pi * orders)
    tones, time = np.hstack([stream.waveforms[:, own], leads]), stream.time[:, None]
    slow = np.exp(-(time - time[0]) / np.append(np.inf, DECAYS_S))
    ramp = (time - time.mean()) / early_and_late(stream)[1]
    return np.hstack([slow, tones, tones * ramp] if with_drift else [slow, tones])


def as_inputs(early: np.ndarray, late: np.ndarray) -> np.ndarray:
    """From complex terms at the two times, each (terms, ...), to real numbers."""
    mean, drift, tones = (late + early) / 2, (late - early) / 2, slice(1, -len(DECAYS_S))
    slow = np.delete(mean, tones, axis=0).real
    return np.concatenate(
        [slow, *(f(each[tones]) for each in (mean, drift) for f in (np.real, np.imag))]
    )


def terms_of(form: np.ndarray) -> np.ndarray:
    """Of the torque sᵀ `form` s, where s is 1 and the currents: (..., terms)."""
    first, second = np.triu_indices(form.shape[-1])
    own = form[..., first, second] + form[..., second, first] * (first != second)
    return np.concatenate([own, np.zeros((*own.shape[:-1], len(DECAYS_S)))], axis=-1)
