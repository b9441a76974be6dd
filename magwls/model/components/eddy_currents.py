"""Eddy currents in each body, to first order in its conductivity σ."""

from typing import Any

import jax
import jax.numpy as jnp

from magwls.model.component import Component, Now, Scene, Site, Values
from magwls.model.stated import conductivity
from magwls.physics.terms import by_pair, pairs


class Induction(Component):
    """σ İ·E I: those of each changing current, in the field of every source."""

    on_body = True

    def parameters(self, site: Site) -> dict[str, Any]:
        return {"conductivity": conductivity(site)}

    def waveforms(self, values: Values, now: Now) -> jax.Array:
        return jnp.outer(now.rates, now.sources).ravel()

    def strengths(self, values: Values, scene: Scene) -> jax.Array:
        return values["conductivity"] * scene.couplings.induction[1:].ravel()


class Drag(Component):
    """−σ θ̇ I·D I: those of the body's own turning."""

    on_body = times_swing_rate = True

    def parameters(self, site: Site) -> dict[str, Any]:
        return {"conductivity": conductivity(site)}

    def waveforms(self, values: Values, now: Now) -> jax.Array:
        return pairs(now.sources)

    def strengths(self, values: Values, scene: Scene) -> jax.Array:
        return -values["conductivity"] * by_pair(scene.couplings.drag)
