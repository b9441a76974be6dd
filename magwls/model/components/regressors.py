"""Channels of the user's own, to each of which a torque is in proportion."""

from typing import Any

import jax

from magwls.model.component import Component, Now, Scene, Site, Values
from magwls.model.stated import measurand
from magwls.physics.terms import measurand_named


class Regressors(Component):
    def parameters(self, site: Site) -> dict[str, Any] | None:
        coefficients = [measurand(measurand_named(name)) for name in site.run.regressors]
        return {"coefficients": coefficients} if coefficients else None

    def waveforms(self, values: Values, now: Now) -> jax.Array:
        return now.regressors

    def strengths(self, values: Values, scene: Scene) -> jax.Array:
        return values["coefficients"]
