"""The single numbers that lie between a drive and its record: scales, clocks and the steady field.

An error in a scale divides the model, and leaves the data and their noise as they are.
"""

from typing import Any

from magwls.model.component import Component, Scene, Site, Values
from magwls.model.stated import tolerance, tolerances


class Calibrations(Component):
    def parameters(self, site: Site) -> dict[str, Any]:
        setup, uncertainty = site.setup, site.campaign.uncertainty
        inertia = setup.pendulum.inertia
        return {
            "current_scale": tolerance(site, "current_scale", 1.0),
            "angle_scale": tolerance(site, "angle_scale", 1.0),
            "inertia": tolerance(site, "inertia", inertia),
            "delay": tolerance(site, "delay", setup.delay),
            "drive_frequency": tolerance(site, "drive_frequency", 1.0),
            "ambient_field": tolerances(setup, uncertainty, "ambient_field", setup.ambient_field),
            "stated_inertia": inertia,
            "is_angle": site.run.quantity == "angle",  # a record of torque needs no inertia
        }

    def alter(self, values: Values, scene: Scene) -> Scene:
        by_inertia = 1 + values["is_angle"] * (values["stated_inertia"] / values["inertia"] - 1)
        return scene._replace(
            coil_gains=scene.coil_gains * values["current_scale"],
            scale=scene.scale * by_inertia / values["angle_scale"],
            angle_gain=scene.angle_gain * values["angle_scale"],
            delay=scene.delay + values["delay"],
            generator_gain=scene.generator_gain * values["drive_frequency"],
            ambient_field=scene.ambient_field + values["ambient_field"],
        )
