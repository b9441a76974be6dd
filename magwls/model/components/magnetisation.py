"""The paper's two terms, on each body: a uniform remanence and a uniform susceptibility."""

from typing import Any

import jax

from magwls.model.component import Component, Now, Scene, Site, Values
from magwls.model.stated import magnetic_property
from magwls.physics.terms import MOMENT, SUSCEPTIBILITY, by_pair, pairs


class Remanence(Component):
    """I·C m, for a moment m in the body frame."""

    on_body = True

    def parameters(self, site: Site) -> dict[str, Any]:
        return {"moment": [magnetic_property(site, axis) for axis in MOMENT]}

    def waveforms(self, values: Values, now: Now) -> jax.Array:
        return now.sources

    def strengths(self, values: Values, scene: Scene) -> jax.Array:
        return scene.couplings.moment @ values["moment"]


class Susceptibility(Component):
    """χ I·K I, for a weak and isotropic χ."""

    on_body = True

    def parameters(self, site: Site) -> dict[str, Any]:
        return {"chi": magnetic_property(site, SUSCEPTIBILITY)}

    def waveforms(self, values: Values, now: Now) -> jax.Array:
        return pairs(now.sources)

    def strengths(self, values: Values, scene: Scene) -> jax.Array:
        return values["chi"] * by_pair(scene.couplings.susceptibility)
