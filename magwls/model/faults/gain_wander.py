"""The scale of the torque changes from run to run."""

from collections.abc import Sequence

import numpy as np

from magwls.model.fault import RUN_TO_RUN, Fault, drifting, in_time
from magwls.model.run_state import RunState

SHARES = {3 * 3600.0: 0.25, RUN_TO_RUN: 0.75}


class GainWander(Fault):
    key, usual, drifts = "gain_wander", 2e-4, True
    remedy = "Steady the readout's temperature, or cut the time into more and shorter runs."

    def shapes(self, run: RunState) -> np.ndarray:
        return run.signal[None]

    def mixing(self, runs: Sequence[RunState]) -> list[np.ndarray]:
        return drifting(in_time(runs, SHARES))
