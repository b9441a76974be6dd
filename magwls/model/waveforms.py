"""The components' waveforms at the instants of a run, with their derivatives by its timing.

A record of any length goes through in blocks of one size, so that this is compiled once.
"""

from collections.abc import Iterator
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from magwls._runtime.compiling import quick_jit
from magwls.model.amounts import size_of, unpacked, with_derivatives
from magwls.model.component import Component, Now
from magwls.model.run_model import RunModel
from magwls.physics.setup import Numbers

BLOCK_INSTANTS = 1024


class Instants(NamedTuple):
    """A run's drive, evenly spaced in time. Time runs along each first axis."""

    series: tuple[np.ndarray, ...]  # the time, the currents, two derivatives, the regressors
    rates: tuple[np.ndarray, ...]  # the time derivative of each
    interval: float
    per_gain: float  # how time stretches for the currents, as the generator's gain rises by 1


class Shaper(NamedTuple):
    """What compiled code needs of a part that has waveforms."""

    component: Component
    timing: tuple[tuple[str, tuple[int, ...]], ...]  # the shapes of those values
    memory: int  # its size


def waveform_blocks(
    model: RunModel, instants: Instants, timing: np.ndarray
) -> Iterator[list[np.ndarray]]:
    """Block by block, (instants, 3 + timing, waveforms); and then those that θ̇ multiplies, if any.

    The second axis has the value, and then its derivative by the delay, by the generator's gain
    and by each of `timing`, the parts' own values.
    """
    parts = [part for part in model.parts if part.component.defines("waveforms")]
    firsts = [part.component.first_memory(model.site_of(part)) for part in parts]
    shapers = tuple(
        Shaper(component, tuple((n, dict(shapes)[n]) for n in component.timing), len(first))
        for (component, _, shapes), first in zip(parts, firsts, strict=True)
    )
    memory = np.concatenate(firsts)[:, None] * np.eye(1, 3 + len(timing))
    # The rest angle, the resonance and Q already hold what acts on a body with the coils off.
    settings = np.array([instants.interval, instants.per_gain, model.swing is not None])
    for first in range(0, len(instants.series[0]), BLOCK_INSTANTS):
        count = min(BLOCK_INSTANTS, len(instants.series[0]) - first)
        taken = first + np.minimum(np.arange(BLOCK_INSTANTS), count - 1)
        block = np.array([np.column_stack([each[taken] for each in own]) for own in instants[:2]])
        waves, memory = _block(shapers, len(model.run.coils), timing, memory, block, settings)
        yield [np.asarray(each)[:count] for each in waves]


@quick_jit("shapers", "coils", in_stages=True)
def _block(
    shapers: tuple[Shaper, ...],
    coils: int,
    timing: Numbers,
    memory: Numbers,
    block: Numbers,
    settings: Numbers,
) -> tuple[list[jax.Array], jax.Array]:
    """`memory` is (entries, 3 + timing), with its derivatives, before the block and after it."""
    interval, per_gain, without_ambient = settings

    def instants(later: jax.Array, stretch: jax.Array) -> Now:
        series, paces = block[0] - later * block[1], block[1]
        ends = 1 + coils * np.arange(4)
        time, *_, regressors = jnp.split(series, ends, axis=1)
        _, currents, rates, curvatures, _ = jnp.split(series + stretch * time * paces, ends, axis=1)
        rates, curvatures = (1 + stretch) * rates, (1 + 2 * stretch) * curvatures
        intervals = jnp.full(len(time), interval)
        return Now(time[:, 0], currents, rates, curvatures, regressors, intervals)

    def function(change: jax.Array) -> tuple[list[jax.Array], jax.Array]:
        now = instants(change[0], change[1] * per_gain)
        own, memories = timing + change[2:], memory[:, 0] + memory[:, 1:] @ change
        waves, lasts = (list[jax.Array](), list[jax.Array]()), []
        for component, shapes, size in shapers:
            values, first = unpacked(own, shapes), memories[:size]
            own, memories = own[size_of(shapes) :], memories[size:]
            found, last = _waveforms(component, values, first, now)
            if component.on_body:
                off = jax.tree.map(lambda each: jnp.zeros(each.shape[1:]), now)
                found -= (
                    without_ambient * component.waveforms(values, off._replace(memory=first))[None]
                )
            waves[component.times_swing_rate].append(found)
            lasts.append(last)
        return [jnp.hstack(each) for each in waves if each], jnp.concatenate(lasts)

    waves, last = with_derivatives(function, jnp.zeros(2 + len(timing)))
    return [jnp.swapaxes(each, 1, 2) for each in waves], last


def _waveforms(
    component: Component, values: dict[str, jax.Array], first: jax.Array, instants: Now
) -> tuple[jax.Array, jax.Array]:
    """At each of the `instants`; and the memory at the last."""

    def step(memory: jax.Array, now: Now) -> tuple[jax.Array, jax.Array]:
        memory = component.remember(values, now._replace(memory=memory))
        return memory, memory

    last, memories = jax.lax.scan(step, first, instants) if len(first) else (first, None)
    waves = jax.vmap(component.waveforms, (None, 0))(values, instants._replace(memory=memories))
    return waves, last
