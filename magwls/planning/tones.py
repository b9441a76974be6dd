"""A forecast quick enough to search with: each run reduced to its two tones."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np

from magwls.physics.apparatus import Coil, Pendulum
from magwls.physics.pendulum import stiffness
from magwls.physics.sensitivity import error_names
from magwls.planning.row_noise import RowNoise
from magwls.planning.settings import Goal


class ToneModel:
    """For runs that use `placements` in turn, each any number of times, at one drive frequency.

    The systematic part is a mean over the signs of the expected values, so that a search cannot
    lean on a cancellation between them.
    """

    def __init__(self, placements: Sequence[Sequence[Coil]], noise: RowNoise, goal: Goal) -> None:
        self.frequency_hz = noise.frequency_hz
        self._rates, self._goal = noise.information_rates.mean(axis=0), goal
        self._readout = self._readout_errors(noise.row_filter.pendulum, noise.row_filter.quantity)
        names = [error_names(coils) for coils in placements]
        inputs = dict.fromkeys(name for own in names for name in own)
        stated = asdict(goal.uncertainty)
        # For each placement, (inputs, its errors): how far each error moves per σ of each input.
        self._spreads = [
            np.array([[stated[name[0]] * (name == other) for name in own] for other in inputs])
            for own in names
        ]

    def _readout_errors(self, pendulum: Pendulum, quantity: str) -> np.ndarray:
        """The relative, complex change of each tone per σ of each input, (inputs, 2)."""
        stated, frequency = self._goal.uncertainty, self.frequency_hz * np.array([1, 2])
        lag = 2 * np.pi * frequency * stated.delay
        errors = [np.full(2, stated.angle_scale), 1j * lag, np.sqrt(3) * lag**2 / 2]
        if quantity == "angle":
            spring = 8 * np.pi**2 * pendulum.inertia * pendulum.resonance_hz * stated.resonance_hz
            errors.append(np.full(2, stated.inertia / pendulum.inertia))
            errors.append(spring / stiffness(pendulum, frequency))
        return np.array(errors)

    def terms(self, placement: int, phasors: np.ndarray, tables: np.ndarray) -> np.ndarray:
        """One second of a run: its normal matrix, then Aᵀ W dA for each input, (1 + inputs, 4, 4).

        `phasors` are the coils' complex currents in A. `tables` holds the coefficients and then
        their derivatives, (1 + errors, products, 4).
        """
        sources = np.append(1, phasors)
        first, second = np.triu_indices(len(sources))
        products = sources[first] * sources[second]
        tones = np.array([products * (first == 0) * (second > 0), products / 2 * (first > 0)])
        design, *_ = moved = tones @ tables
        geometry = np.tensordot(self._spreads[placement], moved[1:], axes=1)
        changes = np.concatenate([moved[:1], geometry, self._readout[..., None] * design])
        return ((design.conj().T * self._rates) @ changes).real

    def shortfall(self, terms: np.ndarray) -> float:
        """From the runs' summed terms: ln of the worse total σ over its requirement, smoothed."""
        limits = self._goal.requirements
        scale = np.array([*[limits.moment] * 3, limits.susceptibility])
        normal = terms[0] * np.outer(scale, scale)
        inverse = np.linalg.inv(normal + 1e-12 * np.trace(normal) * np.eye(4))  # finite if unfixed
        shifts = (inverse * scale) @ terms[1:] * self._goal.expected
        variances = np.diag(inverse) + np.sum(shifts**2, axis=(0, 2))
        return float(np.log(variances[:3].sum() ** 4 + variances[3] ** 4) / 8)
