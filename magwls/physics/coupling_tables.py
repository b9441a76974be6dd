"""The couplings of many bodies as power series in the angle, and their derivatives."""

import functools
import math
import operator
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from magwls._runtime.compiling import quick_jit
from magwls._runtime.memo import ArrayMemo
from magwls._runtime.precision import in_float64
from magwls.physics import coupling_integrals as integrals
from magwls.physics.couplings import MOST_VOLUME_NODES, Quadrature
from magwls.physics.setup import Geometry, Numbers

# For a swing of up to so many rad, the angles that keep the couplings within about 1e-6 of their
# size. There are few steps, so that runs share their tables.
ANGLE_COUNTS = {0.005: 3, 0.025: 4, 0.12: 6, 0.5: 10}
WIDEST_SWING = max(ANGLE_COUNTS)
# A pose is one body at one angle. One call takes so many, or fewer if they give more numbers.
MOST_POSES, MOST_NUMBERS = 32, 2**14
MEMO = ArrayMemo(most_bytes=2**23)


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


class _Rule(NamedTuple):
    """Bodies that have the same one share a compiled program."""

    coils: int
    faces: int  # nodes along an edge, as are the next two
    winding: int
    volume: int  # 0 unless the body conducts
    printed: bool

    @property
    def columns(self) -> int:
        """The couplings' count, without those that are zero for an insulator."""
        sources = 3 + self.coils
        return sources * (3 + sources * (3 if self.volume else 1))


def _rule_of(body: Placed) -> _Rule:
    faces, winding = body.quadrature.face_nodes, body.quadrature.winding_nodes
    # The potentials' polynomials are two degrees higher than those through the fields.
    volume = min(faces - 2, MOST_VOLUME_NODES) if body.conducts else 0
    return _Rule(len(body.geometry.coil_radius), faces, winding, volume, bool(body.printed))


def _shapes(coils: int) -> dict[str, tuple[int, ...]]:
    """The parts of a Geometry that the couplings depend on, in the order of a body's vector."""
    each = dict.fromkeys(("signed_turns", "coil_radius", "coil_width", "coil_depth"), (coils,))
    vectors = dict.fromkeys(("edges", "center", "rotation", "stage_shift"), (3,))
    placed = {"coil_center": (coils, 3), "coil_tilt": (coils, 2)}
    return each | placed | vectors | dict.fromkeys(("orientation", "stage_turn", "twist"), ())


_parts = operator.attrgetter(*_shapes(0))


def _vector(geometry: Geometry) -> np.ndarray:
    """It begins with the unsigned turns, and ends with the twist."""
    parts = _parts(geometry)
    return np.concatenate((np.abs(parts[0]), *parts[1:]), axis=None, dtype=float)


def _steps(geometry: Geometry, directions: Geometry) -> np.ndarray:
    """The changes of `_vector`, (directions, numbers)."""
    turns, *others = _parts(directions)
    if not (count := len(turns)):
        return np.zeros((0, len(_vector(geometry))))
    unsigned = turns * np.sign(geometry.signed_turns)
    return np.concatenate([unsigned, *[part.reshape(count, -1) for part in others]], axis=1)


def _scene(vector: jax.Array, coils: int) -> integrals.Scene:
    shapes = _shapes(coils)
    parts = jnp.split(vector, np.cumsum([math.prod(shape) for shape in shapes.values()])[:-1])
    named = {name: part.reshape(shapes[name]) for name, part in zip(shapes, parts, strict=True)}
    return integrals.scene_of(Geometry(**named))


@quick_jit("rule", "differentiated", in_stages=True)
def _tables(poses: Numbers, count: Numbers, rule: _Rule, differentiated: bool) -> jax.Array:
    """For each of the first `count` vectors, its couplings in one row. If `differentiated`, a row
    of derivatives follows for each number of the vector. A free count spares compilations."""

    def couplings(vector: jax.Array) -> jax.Array:
        scene = _scene(vector, rule.coils)
        found = [*integrals.static_couplings(scene, rule.faces, rule.winding, rule.printed)]
        if rule.volume:
            found += integrals.eddy_couplings(scene, rule.volume, rule.winding)
        return jnp.concatenate([table.ravel() for table in found])

    def table(vector: jax.Array) -> jax.Array:
        if not differentiated:
            return couplings(vector)[None]
        along = jax.vmap(lambda step: jax.jvp(couplings, (vector,), (step,)), out_axes=(None, 0))
        return jnp.vstack(along(np.eye(len(vector))))

    def add(index: jax.Array, tables: jax.Array) -> jax.Array:
        return jax.lax.dynamic_update_index_in_dim(tables, table(poses[index]), index, 0)

    rows = 1 + differentiated * poses.shape[1]
    return jax.lax.fori_loop(0, count, add, jnp.zeros((len(poses), rows, rule.columns)))


@functools.lru_cache(maxsize=16)
def to_powers(angles: tuple[float, ...]) -> np.ndarray:
    """The matrix that turns a polynomial's values at the `angles` into its coefficients."""
    return np.linalg.inv(np.vander(angles, increasing=True))


def _computed(
    rule: _Rule, angles: tuple[float, ...], vectors: Sequence[bytes], differentiated: bool
) -> np.ndarray:
    """The power series of `_tables`, (vectors, powers, rows, columns)."""
    at_rest = np.frombuffer(b"".join(vectors)).reshape(len(vectors), 1, -1)
    count, numbers = len(vectors) * len(angles), at_rest.shape[-1]
    size = min(MOST_POSES, 1 + MOST_NUMBERS // (rule.columns * numbers**differentiated))
    poses = np.zeros((count + size, numbers))
    by_body = poses[:count].reshape(len(vectors), len(angles), numbers)
    by_body[:] = at_rest
    by_body[..., -1] += angles
    tables = np.empty((count, 1 + differentiated * numbers, rule.columns))
    for first in range(0, count, size):
        own = min(size, count - first)
        found = _tables(poses[first : first + size], np.int32(own), rule, differentiated)
        tables[first : first + own] = np.asarray(found)[:own]
    series = to_powers(angles) @ tables.reshape(len(vectors), len(angles), -1)
    return series.reshape(len(vectors), len(angles), -1, rule.columns)


def _series(bodies: Sequence[Placed], differentiated: bool) -> list[np.ndarray]:
    """Each is (powers, rows, columns). Bodies that are alike or remembered cost nothing more."""
    keys = [(_rule_of(body), body.angles, _vector(body.geometry).tobytes()) for body in bodies]
    found, missing = {}, defaultdict(list)
    for key in dict.fromkeys(keys):
        if (known := MEMO.get((key, differentiated))) is None:
            missing[key[:2]].append(key[2])
        else:
            found[key] = known
    for (rule, angles), vectors in missing.items():
        computed = _computed(rule, angles, vectors, differentiated)
        for vector, series in zip(vectors, computed, strict=True):
            found[key := (rule, angles, vector)] = series.copy()
            MEMO.put((key, differentiated), found[key])
    return [found[key] for key in keys]


def _split(rows: np.ndarray, body: Placed) -> Couplings:
    """From `rows` (..., columns), of which they are views."""
    sources, leading = 3 + len(body.geometry.coil_radius), rows.shape[:-1]
    moment = rows[..., : 3 * sources].reshape(*leading, sources, 3)
    if not body.conducts:
        static = rows[..., 3 * sources :].reshape(*leading, sources, sources)
        return Couplings(moment, static, np.zeros(static.shape), np.zeros(static.shape))
    squares = rows[..., 3 * sources :].reshape(*leading, 3, sources, sources)
    return Couplings(moment, *(squares[..., kind, :, :] for kind in range(3)))


@in_float64
def coupling_series(bodies: Sequence[Placed]) -> list[Couplings]:
    """For each body. The leading axis holds the powers of the angle from rest."""
    found = zip(_series(bodies, differentiated=False), bodies, strict=True)
    return [_split(series[:, 0].copy(), body) for series, body in found]


@in_float64
def linearised_couplings(
    bodies: Sequence[Placed], directions: Sequence[Geometry]
) -> tuple[list[Couplings], list[Couplings]]:
    """`coupling_series`, to rounding, and `coupling_derivatives`, for the price of the second."""
    values, derivatives = [], []
    for series, body, own in zip(_series(bodies, True), bodies, directions, strict=True):
        values.append(_split(series[:, 0].copy(), body))
        along = _steps(body.geometry, own) @ series[:, 1:]
        derivatives.append(_split(along.swapaxes(0, 1), body))
    return values, derivatives


def coupling_derivatives(
    bodies: Sequence[Placed], directions: Sequence[Geometry]
) -> list[Couplings]:
    """Of `coupling_series`, with the leading axes (directions, powers).

    Each body's `directions` is a Geometry of tangents with a leading axis.
    """
    return linearised_couplings(bodies, directions)[1]


@quick_jit("coils", "nodes", "winding_nodes", in_stages=True, optimised=False)
def _scales(vector: Numbers, coils: int, nodes: int, winding_nodes: int) -> jax.Array:
    return integrals.face_scales(_scene(vector, coils), nodes, winding_nodes)


@in_float64
def field_scales(body: Placed) -> np.ndarray:
    """Each source's RMS field on the faces at rest, (S,): the size that no symmetry cancels."""
    rule = _rule_of(body)
    return np.array(_scales(_vector(body.geometry), rule.coils, rule.faces, rule.winding))


@quick_jit("coils", "nodes", "winding_nodes", in_stages=True, optimised=False)
def _seen(vector: Numbers, coils: int, nodes: int, winding_nodes: int) -> jax.Array:
    def fields(angle: jax.Array) -> jax.Array:
        scene = _scene(vector.at[-1].add(angle), coils)
        return integrals.volume_fields(scene, nodes, winding_nodes)

    def with_slope(angle: jax.Array) -> tuple[jax.Array, jax.Array]:
        return jax.jvp(fields, (angle,), (1.0,))

    (values, slopes), (_, curvatures) = jax.jvp(with_slope, (0.0,), (1.0,))
    return jnp.stack([values, slopes, curvatures])


@in_float64
def fields_seen(body: Placed, nodes: int) -> np.ndarray:
    """Each source's field in the body frame at `volume_nodes(nodes)`, at rest, and its first and
    second derivative by the angle: (3, S, 3, nodes³)."""
    rule = _rule_of(body)
    return np.asarray(_seen(_vector(body.geometry), rule.coils, nodes, rule.winding))
