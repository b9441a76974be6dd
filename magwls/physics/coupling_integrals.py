"""One body's couplings at one angle, in its own frame.

The integrals are those that `couplings.py` and `eddy.py` describe. Each has a rule for its
derivative, which goes through the fields' own gradients and so passes over the nodes only once,
whatever the number of directions. Autodiff does the rest.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.lax import optimization_barrier as keep

from magwls.physics.couplings import unit_cube_faces
from magwls.physics.eddy import potentials, volume_nodes
from magwls.physics.fields import (
    MU_0,
    Coils,
    answer,
    coil_fields,
    dot,
    motions,
    outer_sums,
    responses,
)
from magwls.physics.setup import Geometry, Numbers

GENERATORS = np.cross(np.eye(3)[None], np.eye(3)[:, None])  # of turns about x, y and z


class Scene(NamedTuple):
    """What the body sees, about its own centre and along its own axes."""

    coils: Coils
    edges: jax.Array  # (3,)
    uniform: jax.Array  # (3, 3): the laboratory's x, y and z as rows. The fibre is along the first.
    drift: jax.Array  # (3,): how the centre moves as the pendulum turns, m/rad


def _times(rows: Numbers, matrix: Numbers) -> jax.Array:
    """`rows @ matrix` for rows of three. A library's product takes longer to call than to run."""
    x, y, z = (rows[:, axis, None] * matrix[None, axis] for axis in range(3))
    return keep(x + y + z)


@jax.custom_jvp
def _circle(angles: jax.Array) -> tuple[jax.Array, jax.Array]:
    """The cosines and the sines. Its own rule spares taking them again for each direction."""
    return keep((jnp.cos(angles), jnp.sin(angles)))


@_circle.defjvp
def _circle_jvp(
    place: tuple[jax.Array], change: tuple[jax.Array]
) -> tuple[tuple[jax.Array, jax.Array], tuple[jax.Array, jax.Array]]:
    cosines, sines = _circle(*place)
    return (cosines, sines), (-sines * change[0], cosines * change[0])


def scene_of(geometry: Geometry) -> Scene:
    """The ambient field and the currents' gain play no part in it."""
    angles = [geometry.twist - geometry.stage_turn, geometry.twist, *geometry.rotation[::-1]]
    about = GENERATORS[[0, 0, 2, 1, 0, 1]]
    cosines, sines = _circle(jnp.stack([*angles, geometry.orientation])[:, None, None])
    turns = keep(np.eye(3)[None] + sines * about + (1 - cosines) * (about @ about))
    from_stage, twist, *seat = turns
    (cos_x, cos_y), (sin_x, sin_y) = _circle(geometry.coil_tilt.T)
    axes = jnp.column_stack([cos_x * sin_y, -sin_x, cos_x * cos_y])
    on_pendulum = [
        _times(geometry.coil_center, from_stage)
        + _times(geometry.stage_shift[None], twist)
        - geometry.center[None],
        _times(keep(axes), from_stage),
        twist,
        _times(geometry.center[None], GENERATORS[0].T),
    ]
    seen = _times(keep(jnp.concatenate(on_pendulum)), functools.reduce(_times, seat))
    centers, axes = seen[:-4].reshape(2, -1, 3)
    sizes = jnp.stack([geometry.coil_radius, geometry.coil_width, geometry.coil_depth], axis=1)
    coils = Coils(centers, axes, keep(sizes), geometry.signed_turns)
    return Scene(coils, geometry.edges, seen[-4:-1], seen[-1])


def _turning(scene: Scene) -> jax.Array:
    """Times this matrix, a vector that is fixed in the laboratory gives its change by the angle."""
    return _times(scene.uniform[:1], GENERATORS.reshape(3, 9)).reshape(3, 3)


class _Faces(NamedTuple):
    """The weights on the faces are sums of the products of a node's (x, y, z, 1) with the three
    components of its area on the unit cube. These are their factors."""

    mean: jax.Array  # (3, 3): ⟨B⟩ = ∮ r (B·n) dS / V
    sweep: jax.Array  # (4, 3): v·n dS / V
    hidden: jax.Array | None  # (3, 3): projects on the fibre, for the printed formula


def _face_rule(nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """The nodes as (x, y, z, 1), (4, points), and those times their areas, (12, points)."""
    points, areas = unit_cube_faces(nodes)
    points = np.vstack([points, np.ones(points.shape[1])])
    return points, (points[:, None] * areas[None]).reshape(12, -1)


def _face_weights(
    fields: jax.Array, faces: _Faces, products: np.ndarray
) -> tuple[jax.Array, jax.Array]:
    """Those of `_face_sums`, (6 + coils, 3, points), and `fields` without the hidden part."""
    if faces.hidden is not None:
        fields = keep(fields - dot(faces.hidden[None, :, :, None], fields[:, None]))
    swept = keep(faces.sweep.ravel() @ products)[None, None]
    mean = faces.mean[..., None] * products[:9].reshape(3, 3, -1)
    return keep(jnp.concatenate([mean, np.eye(3)[..., None] * swept, fields * swept])), fields


@functools.partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _face_sums(
    nodes: int, winding_nodes: int, coils: Coils, edges: jax.Array, faces: _Faces
) -> jax.Array:
    """For each coil, the means over the body of B, of (v·∇)B, and of (v·∇)(B·B_k) with each coil
    k: (coils, 6 + coils)."""
    points, products = _face_rule(nodes)
    fields = coil_fields(coils, edges, points[:3], winding_nodes).values
    weights = _face_weights(fields, faces, products)[0]
    return fields.reshape(len(fields), -1) @ weights.reshape(len(weights), -1).T


@_face_sums.defjvp
def _face_sums_jvp(
    nodes: int,
    winding_nodes: int,
    place: tuple[Coils, jax.Array, _Faces],
    change: tuple[Coils, jax.Array, _Faces],
) -> tuple[jax.Array, jax.Array]:
    """The fields move under fixed weights, and the weights change in fixed fields."""
    (coils, edges, faces), (coil_change, edge_change, face_change) = place, change
    points, products = _face_rule(nodes)
    fields = coil_fields(coils, edges, points[:3], winding_nodes, gradients=True)
    weights, shown = _face_weights(fields.values, faces, products)
    outer = outer_sums(fields.values, weights)
    motion = motions(coils, edges, coil_change, edge_change)
    moved = answer(responses(fields, weights, points), motion)

    loads = jnp.concatenate([fields.values, dot(fields.values[:, None], shown[None])], axis=1)
    loads = (keep(loads).reshape(-1, points.shape[1]) @ products.T).reshape(len(shown), -1, 4, 3)
    x, y, z = (loads[:, axis, :3, axis] * face_change.mean[None, :, axis] for axis in range(3))
    by_sweep = jnp.tensordot(loads, face_change.sweep)
    one_side = moved[:, 6:]
    if face_change.hidden is not None:
        one_side -= jnp.tensordot(outer[:, 6:], face_change.hidden)
    changes = [
        moved[:, :3] + x + y + z,
        moved[:, 3:6] + by_sweep[:, :3],
        one_side + one_side.T + by_sweep[:, 3:],
    ]
    return jnp.trace(outer, axis1=2, axis2=3), keep(jnp.concatenate(changes, axis=1))


def static_couplings(
    scene: Scene, nodes: int, winding_nodes: int, printed: bool
) -> tuple[jax.Array, jax.Array]:
    """To the moment, (sources, 3), and to the susceptibility, (sources, sources)."""
    edges, fibre, turning = scene.edges, scene.uniform[:1], _turning(scene)
    velocity = jnp.concatenate([-edges[:, None] * turning, scene.drift[None]])
    hidden = fibre.T * fibre if printed else None
    faces = keep(_Faces(edges[:, None] / edges[None], velocity / edges[None], hidden))
    sums = _face_sums(nodes, winding_nodes, scene.coils, edges, faces)
    swept = sums[:, 3:6] - _times(sums[:, 3:6], hidden) if printed else sums[:, 3:6]
    moment = [_times(scene.uniform, turning), _times(sums[:, :3], turning) + swept]
    mixed = _times(swept, scene.uniform.T)
    energy = jnp.block([[jnp.zeros((3, 3)), mixed.T], [mixed, sums[:, 6:]]])
    return jnp.concatenate(moment), energy * keep(edges[0] * edges[1] * edges[2] / (2 * MU_0))


def _with_uniform(fields: jax.Array, rates: jax.Array) -> jax.Array:
    uniform = jnp.broadcast_to(np.eye(3)[..., None], (3, *fields.shape[1:]))
    return jnp.concatenate([uniform, fields, rates])


@functools.partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _overlaps(
    nodes: int, winding_nodes: int, coils: Coils, rates: Coils, edges: jax.Array
) -> jax.Array:
    """∫ a_j·a_k dV among uniform fields along the body's axes, the coils' fields, and the rates of
    those as the coils move at `rates`: 3 + 2 × coils in all."""
    points = volume_nodes(nodes)[0][:3]
    both = jax.jvp(lambda c: coil_fields(c, edges, points, winding_nodes), (coils,), (rates,))
    return potentials(_with_uniform(*(each.values for each in both)), edges, nodes).overlaps


@_overlaps.defjvp
def _overlaps_jvp(
    nodes: int,
    winding_nodes: int,
    place: tuple[Coils, Coils, jax.Array],
    change: tuple[Coils, Coils, jax.Array],
) -> tuple[jax.Array, jax.Array]:
    """The change of a field's rate is the rate of its change."""
    (coils, rates, edges), (coil_change, rate_change, edge_change) = place, change
    points = volume_nodes(nodes)[0]
    both = jax.jvp(
        lambda c: coil_fields(c, edges, points[:3], winding_nodes, gradients=True),
        (coils,),
        (rates,),
    )
    found = potentials(_with_uniform(*(each.values for each in both)), edges, nodes)
    response, response_rate = (responses(each, found.weights, points) for each in both)
    motion, motion_rate = jax.jvp(
        lambda c, d: motions(c, edges, d, edge_change), (coils, coil_change), (rates, rate_change)
    )
    moved = jax.jvp(answer, (response, motion), (response_rate, motion_rate))
    one_side = keep(jnp.pad(jnp.concatenate(moved), ((3, 0), (0, 0))))
    by_edges = jnp.tensordot(edge_change, found.by_edges, 1)
    return found.overlaps, keep(one_side + one_side.T + by_edges)


def eddy_couplings(scene: Scene, nodes: int, winding_nodes: int) -> tuple[jax.Array, jax.Array]:
    """E_jk = −∫ a_j·∂a_k/∂θ dV and D_jk = ∫ ∂a_j/∂θ·∂a_k/∂θ dV, each (sources, sources)."""
    coils, turning = scene.coils, _turning(scene)
    rates = jax.tree.map(jnp.zeros_like, coils)._replace(
        center=_times(coils.center, turning) - scene.drift[None], axis=_times(coils.axis, turning)
    )
    overlaps = _overlaps(nodes, winding_nodes, coils, rates, scene.edges)
    sources, uniform_rates = 3 + len(coils.turns), _times(scene.uniform, turning)
    with_rates = [_times(overlaps[:, :3], uniform_rates.T), overlaps[:, sources:]]
    uniform, fields, field_rates = jnp.split(keep(jnp.hstack(with_rates)), [3, sources])
    induction = -jnp.concatenate([_times(scene.uniform, uniform), fields])
    return induction, jnp.concatenate([_times(uniform_rates, uniform), field_rates])


def face_scales(scene: Scene, nodes: int, winding_nodes: int) -> jax.Array:
    """Each source's RMS field at the faces' nodes, (sources,)."""
    fields = coil_fields(scene.coils, scene.edges, _face_rule(nodes)[0][:3], winding_nodes).values
    return jnp.concatenate([jnp.ones(3), jnp.sqrt(dot(fields, fields).mean(axis=1))])


def volume_fields(scene: Scene, nodes: int, winding_nodes: int) -> jax.Array:
    """Each source's field at `volume_nodes`, (sources, 3, nodes³)."""
    fields = coil_fields(scene.coils, scene.edges, volume_nodes(nodes)[0][:3], winding_nodes).values
    return jnp.concatenate([jnp.broadcast_to(scene.uniform[..., None], (3, 3, nodes**3)), fields])
