"""A forecast quick enough to search with: each run reduced to its tones at f and 2f."""

import functools
from collections.abc import Sequence

import numpy as np

from magwls.calibration.readout import response_of
from magwls.physics.pendulum import stiffness
from magwls.physics.setup import Geometry, Instrument, Setup
from magwls.physics.terms import PAPER_TERMS, drive_of, parameters_of, waveforms
from magwls.physics.tolerances import TOLERANCES, errors_of
from magwls.planning.row_noise import RowNoise
from magwls.planning.settings import Goal
from magwls.solve import PAPER_RIDGE, covariance_of

SHARPNESS = 4  # the power of the variances whose sum stands for the larger one
_CYCLE = np.exp(2j * np.pi * np.arange(8) / 8)


class ToneModel:
    """For runs that use `setups` in turn, each any number of times, at one drive frequency.

    The systematic part is a mean over the signs of the expected values, so that a search cannot
    lean on a cancellation between them.
    """

    def __init__(self, setups: Sequence[Setup], noise: RowNoise, goal: Goal) -> None:
        self.frequency_hz = noise.frequency_hz
        self._rates, self._goal = noise.information_rates.mean(axis=0), goal
        self._readout = self._readout_errors(setups[0], noise.row_filter.quantity)
        size_of = functools.partial(getattr, goal.uncertainty)
        names = [errors_of(setup, Geometry) for setup in setups]
        inputs = dict.fromkeys(error for own in names for error in own if size_of(error.key))
        # For each setup, (inputs, its errors): how far each error moves per σ of each input.
        self._spreads = [
            np.reshape([size_of(e.key) * (e == one) for one in inputs for e in own], (-1, len(own)))
            for own in names
        ]
        parameters = parameters_of(PAPER_TERMS).values()
        self._limits = np.array(
            [getattr(goal.requirements, str(p.requirement)) for p in parameters]
        )

    def _readout_errors(self, setup: Setup, quantity: str) -> np.ndarray:
        """The relative, complex change of each tone per σ of each input, (inputs, 2)."""
        frequency = self.frequency_hz * np.array([1, 2])
        rate, angle = 2j * np.pi * frequency, 1 / stiffness(setup.pendulum, frequency)
        by_response = np.array([-np.ones(2), angle, rate * angle, rate])
        errors = errors_of(setup, Instrument)
        sizes = np.array([getattr(self._goal.uncertainty, error.key) for error in errors])
        slopes = response_of(setup.instrument, quantity, (0.0,) * len(errors))[1]
        changes = (slopes[: len(by_response)] * sizes).T @ by_response
        squared = [TOLERANCES[error.key].second_order for error in errors]
        return np.vstack([changes, np.sqrt(3) * changes[squared] ** 2 / 2])

    def terms(self, index: int, phasors: np.ndarray, tables: np.ndarray) -> np.ndarray:
        """One second of a run: its normal matrix, then Aᵀ W dA for each input.

        `phasors` are the coils' complex currents in A. `tables` holds the coefficients and then
        their derivatives, (1 + errors, waveforms, parameters).
        """
        shapes = waveforms(PAPER_TERMS, drive_of(np.outer(_CYCLE, phasors).real))
        design, *_ = moved = np.fft.rfft(shapes, axis=0)[1:3] * (2 / len(_CYCLE)) @ tables
        geometry = np.tensordot(self._spreads[index], moved[1:], axes=1)
        changes = np.concatenate([moved[:1], geometry, self._readout[..., None] * design])
        return ((design.conj().T * self._rates) @ changes).real

    def shortfall(self, terms: np.ndarray) -> float:
        """From the runs' summed terms: ln of the worse total σ over its requirement, smoothed."""
        normal = terms[0] * np.outer(self._limits, self._limits)
        # A very wide prior keeps this finite where a parameter is undetermined.
        inverse = covariance_of(normal, PAPER_RIDGE * np.trace(normal))
        shifts = (inverse * self._limits) @ terms[1:] * self._goal.expected
        variances = np.diag(inverse) + np.sum(shifts**2, axis=(0, 2))
        return smooth_worst(variances)


def smooth_worst(variances: np.ndarray) -> float:
    """ln of the worse of the moment's σ and χ's, from the four variances over their limits²."""
    return float(np.log(variances[:3].sum() ** SHARPNESS + variances[3] ** SHARPNESS)) / (
        2 * SHARPNESS
    )
