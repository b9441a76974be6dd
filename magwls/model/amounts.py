"""How much of each column a run's rows hold: one pure JAX function of all its values.

With u the swing that the readout shows, the true angle is θ = g (m + u). A torque's strengths are
evaluated at a few such angles, through which a polynomial in u then goes.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from magwls._runtime.compiling import quick_jit
from magwls.model.component import Scene
from magwls.model.run_model import Part
from magwls.physics.coupling_tables import Couplings
from magwls.physics.design import driven
from magwls.physics.setup import Numbers


class Tables(NamedTuple):
    """The bodies' couplings as series in θ, `packed`, and the swings at which to evaluate them."""

    series: Numbers  # (bodies, powers, sources, columns)
    derivatives: Numbers  # (bodies, errors of the geometry, powers, sources, columns)
    swings: Numbers  # (powers,), rad


class Amounts(NamedTuple):
    torques: Numbers  # (swings, waveforms); those that θ̇ multiplies come last
    readings: Numbers  # for each part with columns
    # The delay, the generator's gain, each part's `timing`, and the ringing.
    timing: Numbers


def packed(couplings: Couplings) -> np.ndarray:
    return np.concatenate(couplings, axis=-1)


def unpacked(vector: Numbers, shapes: Sequence[tuple[str, tuple[int, ...]]]) -> dict[str, Numbers]:
    """The values at the start of `vector`, by name."""
    values, first = {}, 0
    for name, shape in shapes:
        values[name] = vector[first : first + math.prod(shape)].reshape(shape)
        first += math.prod(shape)
    return values


def size_of(shapes: Sequence[tuple[str, tuple[int, ...]]]) -> int:
    return sum(math.prod(shape) for _, shape in shapes)


def with_derivatives(function: Callable[[jax.Array], Any], at: Numbers) -> Any:
    """Each array of `function(at)` gets a last axis: its value, then its derivatives by `at`."""
    derivatives, values = jax.jacfwd(lambda vector: (function(vector),) * 2, has_aux=True)(at)
    return jax.tree.map(lambda v, d: jnp.append(v[..., None], d, -1), values, derivatives)


@quick_jit("parts", in_stages=True)
def amounts_and_derivatives(
    parts: tuple[Part, ...], vector: Numbers, signs: Numbers, tables: Tables
) -> Amounts:
    """Each gets a last axis with the value, and then its derivative by each entry of `vector`.

    `vector` holds every part's values, and then a zero for each error of each body's geometry.
    """
    return with_derivatives(functools.partial(_amounts, parts, signs, tables), vector)


def _amounts(parts: tuple[Part, ...], signs: Numbers, tables: Tables, vector: jax.Array) -> Amounts:
    *own, errors = jnp.split(vector, np.cumsum([size_of(part.shapes) for part in parts]))
    values = [unpacked(each, part.shapes) for each, part in zip(own, parts, strict=True)]
    scene = Scene(signs)
    for part, value in zip(parts, values, strict=True):
        scene = part.component.alter(value, scene)
    angles = scene.angle_gain * (scene.mean_angle + tables.swings)
    bodies = _couplings_at(tables, errors, angles, scene.source_matrix)

    torques, readings = (list[jax.Array](), list[jax.Array]()), []
    timing = [jnp.stack([scene.delay, scene.generator_gain])]
    for (component, body, _), value in zip(parts, values, strict=True):
        if component.defines("waveforms"):

            def at(angle: Numbers, couplings: Any) -> jax.Array:
                turned = scene._replace(angle=angle, couplings=couplings)
                return component.strengths(value, turned)  # noqa: B023

            strengths = jax.vmap(at)(angles, None if body is None else bodies[body])
            gain = scene.scale * (scene.angle_gain if component.times_swing_rate else 1.0)
            torques[component.times_swing_rate].append(gain * strengths)
            timing += [value[name].ravel() for name in component.timing]
        elif component.defines("columns"):
            readings.append(component.strengths(value, scene))
    timing.append(scene.ringing)
    return Amounts(jnp.hstack(torques[0] + torques[1]), *map(jnp.concatenate, (readings, timing)))


def _couplings_at(
    tables: Tables, errors: jax.Array, angles: jax.Array, sources: jax.Array
) -> list[Couplings]:
    """For each body, with a leading axis of angles."""
    errors, count = errors.reshape(tables.derivatives.shape[:2]), len(sources)
    powers = jnp.stack([angles**power for power in range(len(angles))], axis=1)
    found = []
    for series, derivatives, own in zip(tables.series, tables.derivatives, errors, strict=True):
        table = jnp.tensordot(powers, series + jnp.tensordot(own, derivatives, 1), 1)
        found.append(driven(Couplings(*jnp.split(table, 3 + count * np.arange(3), -1)), sources))
    return found
