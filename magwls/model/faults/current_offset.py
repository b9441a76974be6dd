"""Each source adds a steady current, which turns χ and the eddy currents into a signal at f."""

from collections.abc import Sequence

import numpy as np

from magwls.model.fault import Fault
from magwls.model.faults._windings import by_winding, either_way, in_each_coil
from magwls.model.run_state import RunState


class CurrentOffset(Fault):
    key, usual, unit = "current_offset", 2e-4, "A"
    remedy = "Null each source's steady current, or repeat some runs at another current."

    def shapes(self, run: RunState) -> np.ndarray:
        steady = in_each_coil(run)[:, :, None] * np.eye(1, run.sources.shape[1])
        return np.vstack(either_way(run)[..., None] * run.from_field(steady))

    def mixing(self, runs: Sequence[RunState]) -> list[np.ndarray]:
        return by_winding(runs, 2)
