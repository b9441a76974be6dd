"""The full model of every run, at one value of everything that it depends on."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from magwls.calibration.run_model import RunModel


@dataclass(frozen=True, eq=False)
class Point:
    """`changes` holds those of all the runs' inputs, one run after another."""

    models: Sequence[RunModel]
    changes: np.ndarray
    _slopes: dict[bool, list[np.ndarray]] = field(default_factory=dict, init=False)

    @cached_property
    def by_run(self) -> list[tuple[RunModel, np.ndarray]]:
        ends = np.cumsum([len(model.inputs) for model in self.models])
        return list(zip(self.models, np.split(self.changes, ends[:-1]), strict=True))

    @cached_property
    def residuals(self) -> list[np.ndarray]:
        return [model.residual(changes) for model, changes in self.by_run]

    def slopes(self, of_geometry: bool) -> list[np.ndarray]:
        """Of each run's residual by its inputs. Those by the geometry cost the most."""
        of_geometry = of_geometry or True in self._slopes
        if of_geometry not in self._slopes:
            self._slopes[of_geometry] = [m.slopes(own, of_geometry) for m, own in self.by_run]
        return self._slopes[of_geometry]

    def moved(self, changes: np.ndarray) -> "Point":
        return Point(self.models, self.changes + changes)
