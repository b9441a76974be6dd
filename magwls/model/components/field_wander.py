"""The ambient field changes, smoothly over hours and a little from run to run."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from magwls.model.component import Fault, Scene, Site, Values, root_of

# The variance is shared among these times, in s, over which the field forgets its value.
SHARES = {6 * 3600.0: 0.6, 1.5 * 3600.0: 0.3}
RUN_TO_RUN = 1 - sum(SHARES.values())


class FieldWander(Fault):
    """Each run has its own change of each component. Within a run, only the mean counts."""

    key, usual, unit = "field_wander", 3e-8, "T"

    def parameters(self, site: Site) -> dict[str, Any] | None:
        return {"change": self.amounts(site, 3)} if site.setup.coils else None

    def correlation_root(self, sites: Sequence[Site]) -> np.ndarray:
        times = np.array([site.time_s for site in sites])
        apart = times[:, None] - times
        smooth = sum(share * np.exp(-0.5 * (apart / span) ** 2) for span, share in SHARES.items())
        return np.kron(root_of(smooth + RUN_TO_RUN * np.eye(len(times))), np.eye(3))

    def alter(self, values: Values, scene: Scene) -> Scene:
        return scene._replace(ambient_field=scene.ambient_field + values["change"])
