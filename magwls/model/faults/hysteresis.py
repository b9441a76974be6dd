"""χ rises with the field's amplitude, and lags, by Rayleigh's law.

Its higher harmonics disturb no value, and are left out.
"""

import numpy as np

from magwls.model.fault import Fault
from magwls.model.faults._maps import magnetised
from magwls.model.run_state import RunState

FIELD = 7.7e-4  # T, at which the size is the rise; one ampere in the paper's coils makes that
LAG = 4 / (3 * np.pi)  # over the rise
OTHER_LAWS = 0.3  # beside Rayleigh's: another lag, another power, and a rise for the steady field


class Hysteresis(Fault):
    key, usual = "hysteresis", 5e-4
    remedy = "Repeat some runs at half the current."

    def shapes(self, run: RunState) -> np.ndarray:
        interior, driven = run.test_mass.interior, run.rates != 0
        field = np.tensordot(run.sources[:, 1:] @ run.currents, interior.fields[0], 1)
        rise = np.linalg.norm(field, axis=0) / FIELD
        by_drive, by_ambient = (interior.shares * magnetised(run, on).T for on in (driven, ~driven))
        others = [1j * by_drive @ rise, by_drive @ rise**2, by_ambient @ rise]
        return np.array([(1 - 1j * LAG) * by_drive @ rise, *(OTHER_LAWS * np.array(others))])
