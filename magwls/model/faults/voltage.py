"""A coil's voltage pulls on the test mass: at 2f in phase with χ, and at f through its charge."""

from collections.abc import Sequence

import numpy as np

from magwls.model.fault import Fault
from magwls.model.faults._places import by_place
from magwls.model.run_state import RunState
from magwls.model.strays import terms_of

BY_CHARGE = 0.5  # A: the torque for each A at f, over that for each A² at 2f
ANEW = {"pull": 0.02, "charge": 0.5}  # the share of each that differs between the orientations
TOGETHER = 0.2  # the pull of two coils' voltages together, over that of each alone


class Voltage(Fault):
    """When a coil is reversed, its voltage against ground turns round too, or stays as it was."""

    key, usual, unit, parts = "voltage", 1e-13, "N m/A²", tuple(ANEW)
    remedy = "Wrap the coils in a grounded screen, or repeat some runs with no_field: true."

    def lasts_with(self, part: str) -> str:
        return "" if part == "charge" else super().lasts_with(part)

    def shapes(self, run: RunState) -> np.ndarray:
        steady, coils = np.split(np.eye(1 + len(run.currents)), [1])
        signs = np.array([coil.sign for coil in run.model.setup.coils])[:, None]
        either_way = np.array([coils, signs * coils]) / np.sqrt(2)
        if self.part == "charge":
            return BY_CHARGE * terms_of(np.concatenate(either_way[..., None] * steady))
        others = either_way.sum(axis=1, keepdims=True) - either_way
        together = np.sqrt(2) * TOGETHER * either_way[..., None] * others[:, :, None]
        return terms_of(np.concatenate([coils[..., None] * coils[:, None], *together]))

    def mixing(self, runs: Sequence[RunState]) -> list[np.ndarray]:
        kinds = np.eye(2 if self.part == "charge" else 3)
        return [np.kron(kinds, own) for own in by_place(runs, ANEW[self.part])]
