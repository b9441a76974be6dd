"""Each physical coil's field for one ampere is off. A winding with no field makes that much."""

from collections.abc import Sequence

import numpy as np

from magwls.model.fault import Fault
from magwls.model.faults._windings import by_winding, in_each_coil
from magwls.model.run_state import RunState


class CoilGain(Fault):
    key, usual = "coil_gain", 5e-4
    remedy = "Put the coils in series and count their turns, and then state coil_gain: 1.0e-4."

    def shapes(self, run: RunState) -> np.ndarray:
        signs = np.diag([0.0, *(coil.sign for coil in run.model.setup.coils)])[1:]
        return run.from_field(in_each_coil(run)[:, :, None] * signs[:, None])

    def mixing(self, runs: Sequence[RunState]) -> list[np.ndarray]:
        return by_winding(runs, 1)
