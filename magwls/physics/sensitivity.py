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
from magwls.physics.couplings import (
    Geometry,
    Quadrature,
    coil_fields,
    couplings,
    face_nodes,
    faces_of,
    geometry_of,
    integrate,
    quadrature_for,
    source_fields,
    torque_weights,
)
from magwls.physics.design import by_waveform, coefficients
from magwls.physics.fields import CoilGeometry, FactoredField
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


def _moved(coils: CoilGeometry, errors: jax.Array) -> CoilGeometry:
    return coils._replace(
        center=coils.center + errors[:, :3],
        tilt=coils.tilt + errors[:, 3:5],
        radius=coils.radius + errors[:, 5],
    )


def displaced_coefficients(
    errors: jax.Array, geometry: Geometry, quadrature: Quadrature, printed: bool = False
) -> jax.Array:
    """`design.coefficients`, shape (products, 4), of `geometry` with `errors` added to it."""
    own, shared = errors[:-_SHARED_ERRORS].reshape(-1, _ERRORS_PER_COIL), errors[-_SHARED_ERRORS:]
    coils = _moved(geometry.coils, own)
    displaced = geometry._replace(
        coils=coils._replace(signed_turns=coils.signed_turns * (1 + shared[0])),
        edges=geometry.edges + shared[1],
        ambient_field=geometry.ambient_field + shared[2:],
    )
    return coefficients(couplings(displaced, quadrature, printed))


def _integrate_slopes(
    field: FactoredField, slopes: FactoredField, weights: jax.Array, nodes: np.ndarray
) -> jax.Array:
    """`integrate` for one coil's slope in each direction, of shape (directions, weights).

    By the product rule, factor by factor, so that no slope is formed at every node.
    """
    along_outward, along_axis = (
        x[None] * weights[:, 0] + y[None] * weights[:, 1] + z[None] * weights[:, 2]
        for x, y, z in (field.outward @ nodes, field.axis[:, None])
    )
    # What multiplies each column of `outward`, then `axis`. XLA does not vectorise a concatenation.
    factors = field.radial[None] * np.pad(nodes, ((0, 1), (0, 0)))
    factors += field.axial[None] * np.eye(5)[:, 4:]
    sums = (factors @ weights.reshape(-1, nodes.shape[1]).T).reshape(len(factors), -1, 3)
    turning = jnp.concatenate([slopes.outward, slopes.axis[..., None]], axis=2)
    return (
        slopes.radial @ along_outward.T
        + slopes.axial @ along_axis.T
        + jnp.einsum("dwf,fkw->dk", turning, sums)
    )


@functools.partial(jax.jit, static_argnames=("quadrature", "printed"))
def coefficients_and_derivatives(
    geometry: Geometry, quadrature: Quadrature, printed: bool = False
) -> tuple[jax.Array, jax.Array]:
    """`displaced_coefficients` at zero (products, 4), and its derivatives (errors, products, 4).

    A coil's field depends on no other coil's errors, so one forward pass moves all coils at once.
    The integrals are linear in each field, so they take the fields' derivatives as they stand.
    """
    faces, growth = jax.jvp(
        lambda size: faces_of(geometry._replace(edges=geometry.edges + size), quadrature, printed),
        (0.0,),
        (1.0,),
    )

    def fields_at(errors: jax.Array) -> FactoredField:
        to_lab = faces.to_lab + errors[-1] * growth.to_lab
        return coil_fields(_moved(geometry.coils, errors[None]), to_lab, quadrature)

    directions = jnp.eye(_ERRORS_PER_COIL + 1)
    per_coil, slopes = jax.vmap(
        lambda direction: jax.jvp(fields_at, (jnp.zeros(len(directions)),), (direction,)),
        out_axes=(None, 0),
    )(directions)
    fields = source_fields(geometry, per_coil, quadrature)
    weights = torque_weights(faces, fields)
    integrals = integrate(fields, weights)
    each_coil = jax.vmap(_integrate_slopes, in_axes=(0, 1, None, None))
    moved = each_coil(per_coil, slopes, weights, face_nodes(quadrature))

    # For each error, (sources, 3 + sources): the integrals' change through the row's field alone.
    # The susceptibility has a field on each side, so it changes by that and its transpose.
    ambient_row, coil_rows = np.split(np.eye(len(fields))[..., None], [1])
    one_side = np.where(np.arange(len(weights)) < 3, 1.0, 0.5)[None]
    own = coil_rows[:, None] * moved[:, :-1, None]
    current = coil_rows.sum(axis=0) * integrals
    size = jnp.pad(moved[:, -1], ((1, 0), (0, 0)))
    size += integrate(fields, torque_weights(growth, fields)) * one_side
    ambient = ambient_row * weights.sum(axis=-1).T[:, None]
    changes = jnp.concatenate([*own, current[None], size[None], ambient])
    derivatives = jax.vmap(lambda c: by_waveform(c[:, :3], c[:, 3:] + c[:, 3:].T))(changes)
    return by_waveform(integrals[:, :3], integrals[:, 3:]), derivatives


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
