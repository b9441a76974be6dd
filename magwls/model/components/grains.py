"""Remanence that sits in grains at unknown places in the test mass.

For grains whose moments have the root sum square u, the torques of two runs err with the covariance
(u²/3) ⟨δC_r·δC_s⟩. Here δC is a point dipole's coupling less its mean, and both averages are over
the body.
"""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from magwls.model.component import Component, Now, Scene, Site, Values
from magwls.model.parameters import Name, Parameter, Prior
from magwls.physics.coupling_tables import fields_seen
from magwls.physics.eddy import volume_nodes
from magwls.physics.tolerances import TOLERANCES

UNEVEN_MOMENT = "uneven_moment"
NODES = 8  # along an edge; a covariance needs few digits


class Grains(Component):
    """Its parameters are the torque for one ampere in each coil: at rest, then for each rad.

    In a laboratory that is the torque as recorded. Otherwise a larger scale would need smaller
    grains, and a long campaign would take their prior for a measurement of the scale.
    """

    on_body = True

    def parameters(self, site: Site) -> dict[str, Any] | None:
        if site.setup.body:
            return None
        row, owner = TOLERANCES[UNEVEN_MOMENT], f"run {site.number}"
        prior = Prior(site.campaign.uncertainty.uneven_moment, is_correlated=True)
        first = Parameter(Name(UNEVEN_MOMENT), row.unit, prior, plausible=row.plausible)
        in_laboratory = site.campaign.laboratory is not None
        as_recorded = {"signs": site.setup.signs.tolist()} if in_laboratory else {}
        return as_recorded | {
            when: [
                first._replace(name=Name(UNEVEN_MOMENT, owner, f"{when}, {coil}"))
                for coil in range(len(site.setup.coils))
            ]
            for when in ("at_rest", "per_rad")
        }

    def correlation_root(self, sites: Sequence[Site]) -> np.ndarray:
        weights, roots = volume_nodes(NODES)[1], []
        for body in (site.placed for site in sites if site.placed):
            couplings = fields_seen(body, NODES)[1:, 3:]
            uneven = (couplings - (couplings @ weights)[..., None]) * np.sqrt(weights / 3)
            roots.append(uneven.reshape(-1, 3 * len(weights)))
        return np.vstack(roots)

    def waveforms(self, values: Values, now: Now) -> jax.Array:
        return now.currents

    def strengths(self, values: Values, scene: Scene) -> jax.Array:
        gains = values["signs"] / scene.scale if "signs" in values else scene.coil_gains
        return gains * (values["at_rest"] + values["per_rad"] * scene.angle)
