"""A coil's voltage pulls on the test mass: at 2f in phase with χ, and at f through its charge."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag

from magwls.model.fault import Fault
from magwls.model.faults._places import by_place
from magwls.model.run_state import RunState
from magwls.model.strays import terms_of

BY_CHARGE = 0.5  # A: the torque for each A at f, over that for each A² at 2f
ANEW, CHARGED_ANEW = 0.02, 0.5  # the shares of the two that differ between the orientations
# When a coil is reversed, its voltage against ground turns round too, or else stays as it was.
REVERSALS = np.sqrt([0.5, 0.5])


class Voltage(Fault):
    key, usual, unit = "voltage", 1e-13, "N m/A²"
    remedy = "Wrap the coils in a grounded screen, or repeat some runs with no_field: true."

    def shapes(self, run: RunState) -> np.ndarray:
        steady, *others = np.eye(1 + len(run.currents))
        coils, signs = np.array(others), [coil.sign for coil in run.model.setup.coils]
        charge = BY_CHARGE * terms_of(coils[:, :, None] * steady)
        pull = terms_of(coils[:, :, None] * coils[:, None])
        return np.vstack([pull, REVERSALS[0] * np.diag(signs) @ charge, REVERSALS[1] * charge])

    def mixing(self, runs: Sequence[RunState]) -> list[np.ndarray]:
        pairs = zip(by_place(runs, ANEW), by_place(runs, CHARGED_ANEW), strict=True)
        return [block_diag(pull, charge, charge) for pull, charge in pairs]
