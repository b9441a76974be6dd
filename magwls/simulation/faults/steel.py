"""A steel plate, in a random direction, mirrors the coils.

An endless plate of permeability μ adds the field of each coil's mirror image, in which currents
along the plate keep their sense, with (μ − 1) / (μ + 1) of its strength.
"""

from dataclasses import dataclass

import numpy as np

from magwls.physics.apparatus import Coil
from magwls.simulation.faults.fault import Drawn, Runs, clear_of_coils, with_strays
from magwls.simulation.magnetostatics import coil_field
from magwls.simulation.mounting import scene_of

USUAL = 0.5  # the share of the full image
_DISTANCE = 0.35  # m, from the origin


@dataclass(frozen=True)
class PlateImage:
    """The full image of `coil` in the plane at `distance` (m) along the unit vector `normal`."""

    coil: Coil
    normal: tuple[float, ...]
    distance: float

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        normal = np.array(self.normal)[:, None]
        mirror = np.eye(3) - 2 * normal * normal.T
        mirrored = mirror @ points + 2 * self.distance * normal
        field, potential = coil_field(self.coil, mirrored, self.distance)
        return -mirror @ field, mirror @ potential


def draw(runs: Runs, size: float, rng: np.random.Generator) -> Drawn:
    direction, distance = rng.standard_normal(3), clear_of_coils(runs, _DISTANCE)
    normal = tuple((direction / np.linalg.norm(direction)).tolist())
    changed = []
    for run in runs:
        images = [PlateImage(coil, normal, distance) for coil in scene_of(run.bodies[0]).coils]
        changed.append(with_strays(run, images, run.field_currents() * size))
    return changed, {"normal": normal, "distance": distance}
