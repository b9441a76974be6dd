"""The design matrix A = waveforms @ coefficients, assembled from a run's terms under jit."""

import functools
from collections.abc import Sequence

import jax
import numpy as np

from magwls.physics.couplings import Body, Quadrature, quadrature_for
from magwls.physics.setup import Geometry, Setup
from magwls.physics.terms import Coefficients, Term, coil_terms, regressor_terms
from magwls.physics.tolerances import errors_of, with_errors
from magwls.precision import in_float64

ROUNDING = 1e-13  # of a coefficient's natural size: what rounding leaves of an exact symmetry
_STATIC = ("terms", "quadrature", "printed")


@jax.jit
def design_matrix(waveform_rows: jax.Array, waveform_coefficients: jax.Array) -> jax.Array:
    """A, shape (..., rows, parameters), from (..., rows, waveforms) and their coefficients."""
    return waveform_rows @ waveform_coefficients


@functools.partial(jax.jit, static_argnames=_STATIC)
def term_coefficients(
    geometry: Geometry, terms: tuple[Term, ...], quadrature: Quadrature, printed: bool = False
) -> list[Coefficients]:
    body = Body(geometry, quadrature, printed)
    return [term.coefficients(body) for term in terms]


@functools.partial(jax.jit, static_argnames=_STATIC)
def term_derivatives(
    geometry: Geometry,
    directions: jax.Array,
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
def coefficients_of(
    setup: Setup, parameters: tuple[str, ...], errors: tuple[float, ...] = ()
) -> Coefficients:
    """For all the run's waveforms, with any `errors` added to its geometry."""
    on_body, own = coil_terms(setup), regressor_terms(setup)
    blocks = [term.coefficients(Body(setup.geometry)) for term in own]
    if on_body:
        blocks[:0] = term_coefficients(_geometry(setup, errors), on_body, *_rules(setup))
    values, sizes = (
        assemble(on_body + own, part, parameters) for part in zip(*blocks, strict=True)
    )
    values[np.abs(values) < ROUNDING * sizes] = 0.0
    values.flags.writeable = sizes.flags.writeable = False
    return Coefficients(values, sizes)


@functools.lru_cache(maxsize=512)
@in_float64
def derivatives_of(
    setup: Setup, parameters: tuple[str, ...], errors: tuple[float, ...] = ()
) -> np.ndarray:
    """Of `coefficients_of` by each error of the geometry: (errors, waveforms, parameters)."""
    directions, terms = np.eye(len(errors_of(setup, Geometry))), coil_terms(setup)
    shape = coefficients_of(setup, parameters, errors).values.shape
    derivatives = np.zeros((len(directions), *shape))
    if terms:
        blocks = term_derivatives(_geometry(setup, errors), directions, terms, *_rules(setup))
        on_body = assemble(terms, blocks, parameters)
        derivatives[:, : on_body.shape[1]] = on_body
    derivatives.flags.writeable = False
    return derivatives


def _geometry(setup: Setup, errors: tuple[float, ...]) -> Geometry:
    return with_errors(setup.geometry, np.array(errors)) if errors else setup.geometry


@functools.lru_cache(maxsize=512)
def _rules(setup: Setup) -> tuple[Quadrature, bool]:
    orientation = 0.0 if setup.body else setup.orientation_deg
    quadrature = quadrature_for(
        setup.coils, setup.test_mass, orientation, setup.twist_deg, setup.stage
    )
    return quadrature, setup.torque_model == "printed"
