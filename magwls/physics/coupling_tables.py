"""The couplings of many bodies as power series in the angle, and their derivatives."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from magwls._runtime.compiling import quick_jit
from magwls._runtime.precision import in_float64
from magwls.physics import couplings
from magwls.physics.couplings import Quadrature
from magwls.physics.eddy import potential_overlaps, volume_nodes
from magwls.physics.setup import Geometry, Numbers

# For a swing of up to so many rad, the angles that keep the couplings within about 1e-6 of their
# size. There are few steps, so that runs share their tables.
ANGLE_COUNTS = {0.005: 3, 0.025: 4, 0.12: 6, 0.5: 10}
WIDEST_SWING = max(ANGLE_COUNTS)


class Couplings(NamedTuple):
    """N = cᵀ moment m + χ cᵀ susceptibility c + σ ċᵀ induction c − σ θ̇ cᵀ drag c.

    The sources c are a uniform field of 1 T along the laboratory's x, y and z, then one ampere in
    each coil. There are S = 3 + coils of them.
    """

    moment: Numbers  # (..., S, 3), for m in the body frame
    susceptibility: Numbers  # (..., S, S), symmetric
    induction: Numbers  # (..., S, S); zeros unless the body conducts
    drag: Numbers  # (..., S, S), symmetric; zeros unless the body conducts


class Placed(NamedTuple):
    """One body among its coils."""

    geometry: Geometry
    quadrature: Quadrature
    printed: bool  # drops every B_x term of the static couplings, as the paper's formula does
    angles: tuple[float, ...]  # (0.0,), or `angles_for` its swing
    conducts: bool


def angles_for(swing: float) -> tuple[float, ...]:
    """Chebyshev nodes (rad) through which a polynomial follows the couplings over ±`swing`."""
    reach = next((reach for reach in ANGLE_COUNTS if swing <= reach), WIDEST_SWING)
    return tuple(reach * np.polynomial.chebyshev.chebpts1(ANGLE_COUNTS[reach]))


def _sources(geometry: Geometry, nodes: np.ndarray, quadrature: Quadrature) -> jax.Array:
    unsigned = geometry._replace(signed_turns=jnp.abs(geometry.signed_turns), current_gain=1.0)
    fields = couplings.source_fields(unsigned, couplings.pose_of(geometry)[1], nodes, quadrature)
    uniform = jnp.broadcast_to(jnp.eye(3)[..., None], (3, *fields.shape[1:]))
    return jnp.concatenate([uniform, fields[1:]])


def _seen(geometry: Geometry, angle: Numbers, nodes: int, quadrature: Quadrature) -> jax.Array:
    turned = geometry._replace(twist=geometry.twist + angle)
    fields = _sources(turned, volume_nodes(nodes)[0], quadrature)
    return jnp.einsum("lb,slp->sbp", couplings.pose_of(turned)[0], fields)


@quick_jit("quadrature", "printed", "conducts")
def _values(geometry: Geometry, quadrature: Quadrature, printed: bool, conducts: bool) -> Couplings:
    faces = couplings.faces_of(geometry, quadrature, printed)
    fields = _sources(geometry, couplings.face_nodes(quadrature), quadrature)
    static = couplings.integrate(fields, couplings.torque_weights(faces, fields))
    count = len(fields)
    overlaps = jnp.zeros((2 * count, 2 * count))
    if conducts:
        nodes = min(quadrature.face_nodes, couplings.MOST_VOLUME_NODES)
        both = jax.jvp(lambda a: _seen(geometry, a, nodes, quadrature), (0.0,), (1.0,))
        overlaps = potential_overlaps(jnp.concatenate(both), jnp.asarray(geometry.edges), nodes)
    return Couplings(
        static[:, :3], static[:, 3:], -overlaps[:count, count:], overlaps[count:, count:]
    )


@quick_jit("quadrature", "printed", "conducts")
def _derivatives(
    geometry: Geometry, directions: Geometry, quadrature: Quadrature, printed: bool, conducts: bool
) -> Couplings:
    def values(moved: Geometry) -> Couplings:
        return _values.__wrapped__(moved, quadrature, printed, conducts)  # type: ignore[attr-defined]

    return jax.vmap(lambda step: jax.jvp(values, (geometry,), (step,))[1])(directions)


@quick_jit("nodes", "quadrature")
def _seen_turning(geometry: Geometry, nodes: int, quadrature: Quadrature) -> jax.Array:
    def with_slope(angle: jax.Array) -> tuple[jax.Array, jax.Array]:
        return jax.jvp(lambda a: _seen(geometry, a, nodes, quadrature), (angle,), (1.0,))

    (fields, slopes), (_, curvatures) = jax.jvp(with_slope, (0.0,), (1.0,))
    return jnp.stack([fields, slopes, curvatures])


def _floats(geometry: Geometry) -> Geometry:
    return Geometry(*(np.asarray(leaf, dtype=float) for leaf in geometry))


def _series(body: Placed, directions: Geometry | None = None) -> Couplings:
    rules = (body.quadrature, body.printed, body.conducts)
    turned = [_floats(body.geometry._replace(twist=body.geometry.twist + a)) for a in body.angles]
    tables = [
        _values(each, *rules)
        if directions is None
        else _derivatives(each, _floats(directions), *rules)
        for each in turned
    ]
    to_powers = np.linalg.inv(np.vander(body.angles, increasing=True))
    return Couplings(
        *(np.einsum("pa,a...jk->...pjk", to_powers, np.array(t)) for t in zip(*tables, strict=True))
    )


@in_float64
def coupling_series(bodies: Sequence[Placed]) -> list[Couplings]:
    """For each body. The leading axis holds the powers of the angle from rest."""
    return [_series(body) for body in bodies]


@in_float64
def coupling_derivatives(
    bodies: Sequence[Placed], directions: Sequence[Geometry]
) -> list[Couplings]:
    """Of `coupling_series`, with the leading axes (directions, powers).

    Each body's `directions` is a Geometry of tangents with a leading axis.
    """
    return [_series(body, own) for body, own in zip(bodies, directions, strict=True)]


@in_float64
def field_scales(body: Placed) -> np.ndarray:
    """Each source's RMS field on the faces at rest, (S,): the size that no symmetry cancels."""
    nodes = couplings.face_nodes(body.quadrature)
    fields = np.asarray(_sources(_floats(body.geometry), nodes, body.quadrature))
    return np.sqrt(3 * np.mean(fields**2, axis=(1, 2)))


@in_float64
def fields_seen(body: Placed, nodes: int) -> np.ndarray:
    """Each source's field in the body frame at `volume_nodes(nodes)`, at rest, and its first and
    second derivative by the angle: (3, S, 3, nodes³)."""
    return np.asarray(_seen_turning(_floats(body.geometry), nodes, body.quadrature))
