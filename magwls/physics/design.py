"""The design matrix A = waveforms @ coefficients, assembled from a run's terms under jit."""

import functools
from collections.abc import Sequence

import jax
import numpy as np

from magwls._runtime.compiling import quick_jit
from magwls._runtime.precision import in_float64
from magwls.physics.couplings import Body, Quadrature, quadrature_for
from magwls.physics.setup import Geometry, Setup
from magwls.physics.terms import Coefficients, Term, coil_terms, parameters_of, regressor_terms
from magwls.physics.tolerances import with_errors

ROUNDING = 1e-13  # of a coefficient's natural size: what rounding leaves of an exact symmetry
_STATIC = ("terms", "quadrature", "printed")


@jax.jit
def design_matrix(waveform_rows: jax.Array, waveform_coefficients: jax.Array) -> jax.Array:
    """A, shape (..., rows, parameters), from (..., rows, waveforms) and their coefficients."""
    return waveform_rows @ waveform_coefficients


@quick_jit(*_STATIC)
def term_coefficients(
    geometry: Geometry, terms: tuple[Term, ...], quadrature: Quadrature, printed: bool = False
) -> list[Coefficients]:
    body = Body(geometry, quadrature, printed)
    return [term.coefficients(body) for term in terms]


@quick_jit(*_STATIC)
def term_derivatives(
    geometry: Geometry,
    directions: jax.Array | np.ndarray,
    terms: tuple[Term, ...],
    quadrature: Quadrature,
    printed: bool = False,
) -> list[jax.Array]:
    """Of each term's coefficients along `directions` (directions, errors of the geometry)."""

    def values(errors: jax.Array) -> list[jax.Array]:
        body = Body(with_errors(geometry, errors), quadrature, printed)
        return [term.coefficients(body).values for term in terms]

    return jax.vmap(lambda step: jax.jvp(values, (0 * directions[0],), (step,))[1])(directions)


def assemble(
    terms: Sequence[Term], blocks: Sequence[jax.Array | np.ndarray], parameters: Sequence[str]
) -> np.ndarray:
    """Each term's block under its own parameters, as one array (..., waveforms, parameters)."""
    names = [[parameter.name for parameter in term.parameters] for term in terms]
    places = [np.equal.outer(own, list(parameters)) for own in names]
    parts = [np.asarray(block) @ place for block, place in zip(blocks, places, strict=True)]
    return np.concatenate(parts, axis=-2)


@functools.lru_cache(maxsize=512)
@in_float64
def coefficients_of(setup: Setup, parameters: tuple[str, ...]) -> Coefficients:
    """For the run's waveforms, with the test mass at rest in the apparatus as it is stated."""
    on_body, own = coil_terms(setup), regressor_terms(setup)
    blocks = [term.coefficients(Body(setup.geometry)) for term in own]
    if on_body:
        found = term_coefficients(setup.geometry, on_body, *rules_of(setup))
        blocks[:0] = [Coefficients(np.asarray(v) * (not setup.blank), s) for v, s in found]
    values, sizes = (
        assemble(on_body + own, part, parameters) for part in zip(*blocks, strict=True)
    )
    values[np.abs(values) < ROUNDING * sizes] = 0.0
    values.flags.writeable = sizes.flags.writeable = False
    return Coefficients(values, sizes)


@functools.lru_cache(maxsize=1024)
@in_float64
def angle_series(
    body: Setup,
    terms: tuple[Term, ...],
    errors: tuple[float, ...],
    angles: tuple[float, ...],
    differentiated: bool = False,
) -> np.ndarray:
    """The coefficients of each power of the angle from rest, (powers, waveforms, parameters).

    They go through `angles`, with `errors` added to the geometry. If `differentiated`, they are
    the derivatives by each of those errors, along a new first axis.
    """
    geometry, rules = with_errors(body.geometry, np.array(errors)), (terms, *rules_of(body))
    turned = [geometry._replace(twist=geometry.twist + angle) for angle in angles]
    if differentiated:
        blocks = [term_derivatives(each, np.eye(len(errors)), *rules) for each in turned]
    else:
        blocks = [[c.values for c in term_coefficients(each, *rules)] for each in turned]
    tables = np.array([assemble(terms, each, list(parameters_of(terms))) for each in blocks])
    series = np.linalg.solve(np.vander(angles, increasing=True), tables.reshape(len(angles), -1))
    series = np.moveaxis(series.reshape(tables.shape), 0, -3)
    series.flags.writeable = False
    return series


@functools.lru_cache(maxsize=512)
def rules_of(setup: Setup) -> tuple[Quadrature, bool]:
    """The nodes that its integrals need, and whether they follow the paper's printed formula."""
    orientation = 0.0 if setup.body else setup.orientation_deg
    quadrature = quadrature_for(
        setup.coils, setup.test_mass, orientation, setup.twist_deg, setup.stage
    )
    return quadrature, setup.torque_model == "printed"
