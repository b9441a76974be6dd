"""The design matrix A, factored into what varies in time and what depends on geometry.

A = waveforms @ coefficients. The waveforms are the products c_i c_j, i ≤ j, of the sources
c = (1, I_1, I_2, ...): first the constant, then each current, then each product of two currents.
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np

from magwls.physics.apparatus import Coil, TestMass
from magwls.physics.couplings import Couplings, couplings, geometry_of, quadrature_for
from magwls.physics.fields import MU_0
from magwls.precision import in_float64


def waveforms(currents: np.ndarray) -> np.ndarray:
    """From currents (samples, coils) in A to waveforms (samples, products)."""
    sources = np.column_stack([np.ones(len(currents)), currents])
    first, second = np.triu_indices(sources.shape[1])
    return sources[:, first] * sources[:, second]


@jax.jit
def coefficients(coupling: Couplings) -> jax.Array:
    """The torque of each waveform per unit of (m_x, m_y, m_z, χ), shape (products, 4)."""
    return by_waveform(coupling.moment, coupling.susceptibility)


def by_waveform(moment: jax.Array, susceptibility: jax.Array) -> jax.Array:
    """`coefficients` from the two couplings, or their derivatives from the couplings'."""
    first, second = np.triu_indices(len(moment))
    linear = jnp.pad(moment, ((0, len(first) - len(moment)), (0, 0)))
    chi = susceptibility[first, second] * np.where(first == second, 1.0, 2.0)
    return jnp.column_stack([linear, chi])


@jax.jit
def design_matrix(waveform_rows: jax.Array, waveform_coefficients: jax.Array) -> jax.Array:
    """A, shape (..., rows, parameters), from (..., rows, products) and (..., products, params)."""
    return waveform_rows @ waveform_coefficients


@functools.lru_cache(maxsize=256)
@in_float64
def placement_coefficients(
    coils: tuple[Coil, ...],
    test_mass: TestMass,
    orientation_deg: float = 0.0,
    ambient_field: tuple[float, ...] = (0.0, 0.0, 0.0),
    torque_model: str = "complete",
) -> tuple[np.ndarray, np.ndarray]:
    """`coefficients` for one placement, and the sizes they would have without cancellation."""
    coupling = couplings(
        geometry_of(coils, test_mass, orientation_deg, ambient_field),
        quadrature_for(coils, test_mass, orientation_deg),
        printed=torque_model == "printed",
    )
    field = np.asarray(coupling.field_scale)
    first, second = np.triu_indices(len(field))
    moment = np.where(first == 0, field[second], 0.0)
    chi = field[first] * field[second] * float(coupling.volume) / MU_0
    values, scales = np.array(coefficients(coupling)), np.column_stack([moment] * 3 + [chi])
    values[np.abs(values) < 1e-13 * scales] = 0.0  # what rounding leaves of an exact symmetry
    values.flags.writeable = scales.flags.writeable = False
    return values, scales
