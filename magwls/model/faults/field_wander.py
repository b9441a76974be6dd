"""The ambient field changes, smoothly over hours and a little from run to run."""

from collections.abc import Sequence

import numpy as np

from magwls.model.fault import RUN_TO_RUN, Fault, drifting, in_time
from magwls.model.run_state import RunState

SHARES = {6 * 3600.0: 0.55, 1.5 * 3600.0: 0.4, RUN_TO_RUN: 0.05}


class FieldWander(Fault):
    key, usual, unit, drifts = "field_wander", 3e-8, "T", True
    remedy = "Put a magnetic shield round the apparatus, or take the runs in a random order."

    def shapes(self, run: RunState) -> np.ndarray:
        changes = np.zeros((3, *run.sources.shape))
        changes[:, :3, 0] = np.eye(3)
        return run.from_field(changes)

    def mixing(self, runs: Sequence[RunState]) -> list[np.ndarray]:
        return drifting(in_time(runs, SHARES), 3)
