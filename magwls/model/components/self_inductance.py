"""The eddy currents' own field, to second order in the conductivity σ. It mimics a negative χ.

A campaign has it only with `laboratory`. It is small, so its coupling is taken at rest and for the
geometry as it is stated.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from magwls.model.component import Component, Now, Scene, Site, Values
from magwls.model.stated import conductivity
from magwls.physics.interior import SMOOTH, interior_of


class SelfInductance(Component):
    """σ² Ï·S I."""

    on_body = True

    def parameters(self, site: Site) -> dict[str, Any] | None:
        if site.campaign.laboratory is None or site.placed is None:
            return None
        coupling = interior_of(site.placed).self_induction[SMOOTH:]
        uniform_and_coils = np.delete(coupling, np.s_[3:SMOOTH], axis=1)
        return {"conductivity": conductivity(site), "coupling": uniform_and_coils}

    def waveforms(self, values: Values, now: Now) -> jax.Array:
        return jnp.outer(now.curvatures, now.sources).ravel()

    def strengths(self, values: Values, scene: Scene) -> jax.Array:
        coupling = scene.coil_gains[:, None] * values["coupling"] @ scene.source_matrix
        return values["conductivity"] ** 2 * coupling.ravel()
