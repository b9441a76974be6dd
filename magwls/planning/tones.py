"""A forecast quick enough to search with: the paper's design, reduced to its tones at f and 2f."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from magwls.model.geometry import geometry_errors
from magwls.model.parameters import MEASURAND, Name, Parameter
from magwls.physics.coupling_tables import Placed, coupling_derivatives, coupling_series
from magwls.physics.design import paper_coefficients
from magwls.physics.setup import Geometry, Setup
from magwls.physics.terms import MAGNETIC, waveforms
from magwls.physics.tolerances import TOLERANCES, Uncertainty
from magwls.planning.expectation import ORDERS, expected_tones
from magwls.planning.planned_fit import SCALES
from magwls.planning.row_noise import RowNoise
from magwls.planning.settings import Goal
from magwls.simulation.protocol import PAPER_TRUTH, stock_protocol
from magwls.solve import PAPER_RIDGE, covariance_of

SHARPNESS = 4  # the power of the variances whose sum stands for the larger one
ON_EVERY_TONE = (*SCALES, "resonance_hz", "quality_factor", "delay")  # alike in every run
_CYCLE = np.exp(2j * np.pi * np.arange(8) / 8)


def _stated_errors(setup: Setup, uncertainty: Uncertainty) -> tuple[list[Name], Geometry]:
    """Those of the geometry that have a σ, and how 1 σ of each changes it."""
    errors, directions = geometry_errors(setup, uncertainty)
    stated = {i: e for i, e in enumerate(errors) if isinstance(e, Parameter) and e.prior.sigma}
    sigmas = np.array([error.prior.sigma for error in stated.values()])
    steps = Geometry(*((along[list(stated)].T * sigmas).T for along in directions))
    return [error.name for error in stated.values()], steps


def tone_tables(setup: Setup, body: Placed, uncertainty: Uncertainty) -> np.ndarray:
    """The paper's coefficients, then their change for 1 σ of the field along each axis and of each
    stated error of the geometry: (4 + errors, waveforms, parameters)."""
    (names, steps), (couplings,) = _stated_errors(setup, uncertainty), coupling_series([body])
    at_rest = paper_coefficients(setup, couplings)
    fields = setup.ambient_field + uncertainty.ambient_field * np.eye(3)
    tables = [
        paper_coefficients(replace(setup, ambient_field=b), couplings) - at_rest for b in fields
    ]
    if names:
        tables.append(paper_coefficients(setup, coupling_derivatives([body], [steps])[0])[:, 0])
    return np.concatenate([at_rest, *tables])


class ToneModel:
    """For runs that use `setups` in turn, each any number of times, at one drive frequency.

    The systematic part is a mean over the signs of the expected values, so that a search cannot
    lean on a cancellation between them.
    """

    def __init__(self, setups: Sequence[Setup], noise: RowNoise, goal: Goal) -> None:
        self.frequency_hz = noise.frequency_hz
        self._rates, self._goal = noise.information_rates.mean(axis=0), goal
        self._relative = _relative_changes(noise, goal.uncertainty)
        field = [Name("ambient_field", part=axis) for axis in "xyz"]
        names = [field + _stated_errors(setup, goal.uncertainty)[0] for setup in setups]
        inputs = dict.fromkeys(name for own in names for name in own)
        # For each setup, (inputs, its errors): which of all the inputs each of its errors is.
        self._places = [
            np.array([[name == one for name in own] for one in inputs]) for own in names
        ]
        limits = [getattr(goal.requirements, str(each.requirement)) for each in MAGNETIC.values()]
        self._limits = np.array(limits)

    def terms(self, index: int, phasors: np.ndarray, tables: np.ndarray) -> np.ndarray:
        """One second of a run: its normal matrix, then Aᵀ W dA for each input.

        `phasors` are the coils' complex currents in A, and `tables` are its `tone_tables`.
        """
        shapes = waveforms(np.outer(_CYCLE, phasors).real)
        design, *_ = moved = np.fft.rfft(shapes, axis=0)[ORDERS] * (2 / len(_CYCLE)) @ tables
        geometry = np.tensordot(self._places[index], moved[1:], axes=1)
        changes = np.concatenate([moved[:1], geometry, self._relative[..., None] * design])
        return ((design.conj().T * self._rates) @ changes).real

    def shortfall(self, terms: np.ndarray) -> float:
        """From the runs' summed terms: ln of the worse total σ over its requirement, smoothed."""
        normal = terms[0] * np.outer(self._limits, self._limits)
        # A very wide prior keeps this finite where a parameter is undetermined.
        inverse = covariance_of(normal, PAPER_RIDGE * np.trace(normal))
        shifts = (inverse * self._limits) @ terms[1:] * self._goal.expected
        variances = np.diag(inverse) + np.sum(shifts**2, axis=(0, 2))
        return smooth_worst(variances)


def _relative_changes(noise: RowNoise, uncertainty: Uncertainty) -> np.ndarray:
    """Of each tone, for 1 σ of each error that is `ON_EVERY_TONE`: (errors, tones), complex.

    The model gives them for one of the paper's runs, which has both tones.
    """
    run = stock_protocol(0.6, ["III"], [0.0], frequency_hz=noise.frequency_hz)
    point, (jacobian,) = expected_tones(run, noise, Goal(PAPER_TRUTH))
    inputs = point.models[0].inputs
    signal = jacobian[:, [inputs[Name(MEASURAND, part=name)] for name in MAGNETIC]] @ PAPER_TRUTH
    sigmas = [getattr(uncertainty, key) for key in ON_EVERY_TONE]
    changes = (jacobian[:, [inputs[Name(key)] for key in ON_EVERY_TONE]] * sigmas).T / signal
    squared = [TOLERANCES[key].second_order for key in ON_EVERY_TONE]
    return np.vstack([changes, np.sqrt(3) * changes[squared] ** 2 / 2])


def smooth_worst(variances: np.ndarray) -> float:
    """ln of the worse of the moment's σ and χ's, from the four variances over their limits²."""
    return float(np.log(variances[:3].sum() ** SHARPNESS + variances[3] ** SHARPNESS)) / (
        2 * SHARPNESS
    )
