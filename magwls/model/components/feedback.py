"""An error in the scale of a servo's torque, which the rows are free of as it was recorded."""

from typing import Any

import jax
import numpy as np

from magwls.model.component import Component, Scene, Site, Values
from magwls.model.stated import tolerance
from magwls.preprocessing.segments import signal_basis


class Feedback(Component):
    def parameters(self, site: Site) -> dict[str, Any] | None:
        return {"gain": tolerance(site, "feedback_scale", 1.0)} if site.setup.has_feedback else None

    def columns(self, site: Site) -> np.ndarray:
        """The servo's mean, and its answer to the drive. The error acts on that alone, or the fit
        could shrink the scale to shrink the noise."""
        stream, basis = site.stream, signal_basis(site.stream)
        driven = np.zeros((len(stream.time), 1))
        driven[stream.valid, 0] = basis @ (basis.T @ stream.feedback[stream.valid])
        return driven

    def strengths(self, values: Values, scene: Scene) -> jax.Array:
        return (scene.scale * values["gain"] - 1)[None]
