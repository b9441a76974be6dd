"""What the record does not show of the pendulum: its mean angle, its resonance and its damping.

The recorded angle was turned into torque with the stated pendulum, and about an arbitrary zero. So
the rows lack the fibre's torque at the mean angle, and an error in the resonance or the damping
adds a little of the angle or of its rate to them.
"""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from magwls.model.component import Component, Scene, Site, Values
from magwls.model.parameters import Name, Parameter, Prior
from magwls.model.stated import tolerance
from magwls.preprocessing.grid import grid_of
from magwls.preprocessing.swing import bridged, rate_of

MEAN_ANGLE, RINGING = "mean_angle", "ringing"
RINGING_PRIOR = 0.05  # rad, for free motion that a record of torque cannot show


class Oscillator(Component):
    def parameters(self, site: Site) -> dict[str, Any]:
        pendulum, swing, owner = site.setup.pendulum, site.swing, f"run {site.number}"
        mean = Parameter(Name(MEAN_ANGLE, owner), "rad", Prior(math.inf, is_stated=False))
        ringing = [
            Parameter(Name(RINGING, owner, mode), "rad", Prior(RINGING_PRIOR, is_stated=False))
            for mode in "12"
        ]
        return {
            "mean_angle": mean if swing else 0.0,
            "ringing": ringing if swing and swing.ringing.size else [0.0, 0.0],
            "resonance_hz": tolerance(site, "resonance_hz", pendulum.resonance_hz),
            "quality_factor": tolerance(site, "quality_factor", pendulum.quality_factor),
            "stated": [pendulum.inertia, pendulum.resonance_hz, pendulum.quality_factor],
            "is_angle": site.run.quantity == "angle",
        }

    def alter(self, values: Values, scene: Scene) -> Scene:
        return scene._replace(
            mean_angle=scene.mean_angle + values["mean_angle"],
            ringing=scene.ringing + values["ringing"],
        )

    def columns(self, site: Site) -> np.ndarray:
        """A constant, the recorded angle about its mean, and its rate."""
        stream, run = site.stream, site.run
        angle = stream.angle - (site.swing.recorded_angle if site.swing else 0.0)
        rate, row_filter = np.zeros(len(angle)), stream.row_filter
        if run.quantity == "angle":
            used = np.where(run.selected, run.signal, np.nan)
            even = bridged(grid_of(run).resample(used, row_filter.longest_gap))
            rate = row_filter.template(rate_of(even, row_filter.interval))
        return np.column_stack([np.ones(len(angle)), angle, rate])

    def strengths(self, values: Values, scene: Scene) -> jax.Array:
        inertia, stated_hz, stated_quality = values["stated"]
        omega, stated = 2 * np.pi * values["resonance_hz"], 2 * np.pi * stated_hz
        spring = values["is_angle"] * (omega**2 - stated**2)
        damping = values["is_angle"] * (omega / values["quality_factor"] - stated / stated_quality)
        return -inertia * jnp.stack([(stated**2 + spring) * scene.mean_angle, spring, damping])
