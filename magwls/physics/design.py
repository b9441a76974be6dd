"""The paper's design matrix A = waveforms @ coefficients, for a held insulator as it is stated."""

import functools
from typing import NamedTuple

import jax
import numpy as np
from scipy.linalg import block_diag

from magwls.physics.coupling_tables import Couplings, Placed, coupling_series, field_scales
from magwls.physics.couplings import quadrature_for
from magwls.physics.fields import MU_0
from magwls.physics.setup import Numbers, Setup
from magwls.physics.terms import MAGNETIC, by_pair, pairs

ROUNDING = 1e-13  # of a coefficient's natural size: what rounding leaves of an exact symmetry


class Coefficients(NamedTuple):
    """Each has the shape (waveforms, parameters)."""

    values: np.ndarray  # N m for one unit of the waveform and one of the parameter
    sizes: np.ndarray  # what they would be were no symmetry to cancel them; this tells a true zero


@jax.jit
def design_matrix(waveform_rows: jax.Array, waveform_coefficients: jax.Array) -> jax.Array:
    """A, shape (..., rows, parameters), from (..., rows, waveforms) and their coefficients."""
    return waveform_rows @ waveform_coefficients


def placed(setup: Setup, conducts: bool = True) -> Placed:
    """The setup's test mass at rest among its coils, as it is stated."""
    orientation = 0.0 if setup.body else setup.orientation_deg
    rules = _quadrature(setup.coils, setup.test_mass, orientation, setup.twist_deg, setup.stage)
    return Placed(setup.geometry, rules, setup.torque_model == "printed", (0.0,), conducts)


_quadrature = functools.lru_cache(maxsize=1024)(quadrature_for)


def source_matrix(ambient_field: Numbers, coil_gains: Numbers) -> Numbers:
    """(3 + coils, 1 + coils): from 1 and the stated currents to the sources of `Couplings`."""
    sources, stated = np.eye(3 + len(coil_gains)), np.eye(1 + len(coil_gains))
    steady = (sources[:, :3] @ ambient_field)[:, None] * stated[:1]
    return steady + sources[:, 3:] @ (coil_gains[:, None] * stated[1:])


def driven(couplings: Couplings, sources: Numbers) -> Couplings:
    """For 1 and the stated currents, by their `source_matrix`."""
    moment, *matrices = couplings
    return Couplings(sources.T @ moment, *(sources.T @ each @ sources for each in matrices))


def paper_coefficients(setup: Setup, couplings: Couplings) -> np.ndarray:
    """(..., waveforms, 4), from the setup's `couplings` or from their derivatives."""
    sources = source_matrix(np.array(setup.ambient_field), setup.signs)
    moment, susceptibility, *_ = driven(couplings, sources)
    quadratic = by_pair(susceptibility)[..., None]
    return np.concatenate([moment @ np.eye(3, 4), quadratic @ np.eye(1, 4, 3)], axis=-2)


@functools.lru_cache(maxsize=512)
def coefficients_of(setup: Setup, parameters: tuple[str, ...]) -> Coefficients:
    """For the run's waveforms: those of its coils, if it has any, and then its regressors."""
    values = sizes = np.zeros((0, len(MAGNETIC)))
    if setup.coils:
        body = placed(setup, conducts=False)
        values = paper_coefficients(setup, coupling_series([body])[0])[0] * (not setup.blank)
        fields = np.append(np.linalg.norm(setup.ambient_field), field_scales(body)[3:])
        energies = pairs(fields) * np.prod(setup.test_mass.edges) / MU_0
        sizes = block_diag(np.outer(fields, np.ones(3)), energies[:, None])
        values[np.abs(values) < ROUNDING * sizes] = 0.0
    own, places = np.eye(len(setup.regressors)), [*MAGNETIC, *setup.regressors]
    values, sizes = (
        block_diag(part, own) @ np.equal.outer(places, parameters) for part in (values, sizes)
    )
    values.flags.writeable = sizes.flags.writeable = False
    return Coefficients(values, sizes)
