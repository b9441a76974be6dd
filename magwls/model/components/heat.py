"""A coil's power warms one side of the test mass, and the torque follows it slowly.

Nobody knows how that torque depends on where the coil stands. So it is a smooth random function of
the coil's place, which falls off as radiated heat does.
"""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from magwls.model.component import Fault, Now, Scene, Site, Values, root_of
from magwls.model.parameters import Name, Parameter, Prior
from magwls.physics.apparatus import Stage

# The size is the torque for each A² at this frequency, from a coil at this x, y, z and radius.
FREQUENCY_HZ, PLACE = 0.01, np.array([0.0, 0.025, 0.0625, 0.03])
SMOOTHNESS = 0.025  # m, over which a coil must move to warm the body in another way
LAG_S, LAG_SPREAD = 900.0, 0.7  # the usual time constant, and the σ of its logarithm


class Heat(Fault):
    """It remembers each coil's recent power. Warmth from before the run fades as that does."""

    key, usual, unit = "heat", 1.5e-13, "N m/A²"
    timing = ("log_lag",)

    def parameters(self, site: Site) -> dict[str, Any] | None:
        if not site.setup.coils:
            return None
        lag = Parameter(Name(self.key, part="lag"), "", Prior(LAG_SPREAD, is_stated=False))
        return {"torques": self.amounts(site, len(site.setup.coils) + 1), "log_lag": lag}

    def correlation_root(self, sites: Sequence[Site]) -> np.ndarray:
        places = np.vstack([np.vstack([_coils_from_body(site), PLACE]) for site in sites])
        counts = [len(site.setup.coils) + 1 for site in sites]
        # A blank run has another body to warm, and each run its own warmth from before.
        kinds = np.repeat([int(site.setup.blank) for site in sites], counts)
        kinds[np.cumsum(counts) - 1] = 2 + np.arange(len(sites))
        alike = np.exp(-0.5 * cdist(places, places, "sqeuclidean") / SMOOTHNESS**2)
        sizes = PLACE @ PLACE / np.sum(places**2, axis=1)
        return sizes[:, None] * root_of(alike * np.equal.outer(kinds, kinds))

    def first_memory(self, site: Site) -> np.ndarray:
        return np.append(np.zeros(len(site.setup.coils)), 1.0)

    def remember(self, values: Values, now: Now) -> jax.Array:
        half_a_step_ago = now.currents * (now.currents - now.rates * now.interval)
        power = jnp.append(half_a_step_ago, 0.0)
        return power + (now.memory - power) * jnp.exp(-now.interval / _lag(values))

    def waveforms(self, values: Values, now: Now) -> jax.Array:
        return now.memory

    def strengths(self, values: Values, scene: Scene) -> jax.Array:
        return values["torques"] * jnp.hypot(1.0, 2 * np.pi * FREQUENCY_HZ * _lag(values))


def _lag(values: Values) -> jax.Array:
    return LAG_S * jnp.exp(values["log_lag"])


def _coils_from_body(site: Site) -> np.ndarray:
    """Each coil's centre as the twisted body sees it, and its radius: (coils, 4), in m."""
    setup, stage = site.setup, site.setup.stage or Stage()
    turn, untwist = (
        Rotation.from_euler("x", angle, degrees=True)
        for angle in (stage.turn_deg, -setup.twist_deg)
    )
    centres = untwist.apply(turn.apply([coil.center for coil in setup.coils]) + stage.shift)
    return np.column_stack([centres - setup.test_mass.center, [c.radius for c in setup.coils]])
