"""The design's coefficients as a function of errors in the apparatus, and their derivatives.

The errors of one placement form one vector, in SI units: each coil's position (3), tilt (2) and
radius, then the current scale, the cube's size and the ambient field (3).
"""

import functools
from collections.abc import Hashable, Sequence
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np

from magwls.physics.apparatus import Coil, TestMass
from magwls.physics.couplings import Geometry, Quadrature, couplings, geometry_of, quadrature_for
from magwls.physics.design import coefficients
from magwls.precision import in_float64

# The field of `Uncertainty` that an error is drawn from, and what tells it from the others.
ErrorName = tuple[str, Hashable]

_ERRORS_PER_COIL = 6
_SHARED_ERRORS = 5


def error_names(coils: Sequence[Coil]) -> list[ErrorName]:
    """A name for each entry of the error vector. Runs share the errors whose names are equal.

    Position and tilt belong to a placement, whichever way its leads are connected. The radius
    belongs to the coil itself, known by its place in the list and its winding, wherever it is put.
    """
    unsigned = [replace(coil, sign=1) for coil in coils]
    placement = frozenset(unsigned)
    names: list[ErrorName] = []
    for index, coil in enumerate(unsigned):
        names += [("coil_position", (placement, coil, axis)) for axis in "xyz"]
        names += [("coil_tilt", (placement, coil, axis)) for axis in "xy"]
        names.append(("coil_radius", (index, coil.radius, coil.turns, coil.width, coil.depth)))
    names += [("current_scale", None), ("cube_size", None)]
    return names + [("ambient_field", axis) for axis in "xyz"]


def displaced_coefficients(
    errors: jax.Array, geometry: Geometry, quadrature: Quadrature, printed: bool = False
) -> jax.Array:
    """`design.coefficients`, shape (products, 4), of `geometry` with `errors` added to it."""
    own, shared = errors[:-_SHARED_ERRORS].reshape(-1, _ERRORS_PER_COIL), errors[-_SHARED_ERRORS:]
    coils = geometry.coils
    displaced = geometry._replace(
        coils=coils._replace(
            center=coils.center + own[:, :3],
            tilt=coils.tilt + own[:, 3:5],
            radius=coils.radius + own[:, 5],
            signed_turns=coils.signed_turns * (1 + shared[0]),
        ),
        edges=geometry.edges + shared[1],
        ambient_field=geometry.ambient_field + shared[2:],
    )
    return coefficients(couplings(displaced, quadrature, printed))


@functools.partial(jax.jit, static_argnames=("quadrature", "printed"))
def coefficients_and_derivatives(
    geometry: Geometry, quadrature: Quadrature, printed: bool = False
) -> tuple[jax.Array, jax.Array]:
    """The coefficients (products, 4), and their derivatives (errors, products, 4)."""
    count = _ERRORS_PER_COIL * jnp.size(geometry.coils.radius) + _SHARED_ERRORS

    def along(direction: jax.Array) -> tuple[jax.Array, jax.Array]:
        return jax.jvp(
            lambda errors: displaced_coefficients(errors, geometry, quadrature, printed),
            (jnp.zeros(count),),
            (direction,),
        )

    return jax.vmap(along, out_axes=(None, 0))(jnp.eye(count))


@functools.lru_cache(maxsize=256)
@in_float64
def placement_derivatives(
    coils: tuple[Coil, ...],
    test_mass: TestMass,
    orientation_deg: float = 0.0,
    ambient_field: tuple[float, ...] = (0.0, 0.0, 0.0),
    torque_model: str = "complete",
) -> np.ndarray:
    """The derivatives of `design.placement_coefficients`, of shape (errors, products, 4)."""
    _, derivatives = coefficients_and_derivatives(
        geometry_of(coils, test_mass, orientation_deg, ambient_field),
        quadrature_for(coils, test_mass, orientation_deg),
        printed=torque_model == "printed",
    )
    return np.asarray(derivatives)
