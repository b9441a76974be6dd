"""χ rises with the field by Rayleigh's law, whose loop adds a lag and a third harmonic."""

import numpy as np

from magwls.model.fault import Fault
from magwls.model.faults._maps import magnetised
from magwls.model.run_state import RunState

FIELD = 7.7e-4  # T, at which the size is the rise; one ampere in the paper's coils makes that
LAG, THIRD = 4 / (3 * np.pi), 4 / (15 * np.pi)  # over the rise
OTHER_LAWS = 0.15  # beside Rayleigh's: another loop, another power, and a rise for the steady field


class Hysteresis(Fault):
    key, usual, of_metal = "hysteresis", 5e-4, True
    remedy = "Repeat some runs at half the current."

    def shapes(self, run: RunState) -> np.ndarray:
        interior, driven = run.test_mass.interior, run.rates != 0
        field = np.tensordot(run.sources[:, 1:] @ run.currents, interior.fields[0], 1)
        rise = np.linalg.norm(field, axis=0) / FIELD
        by_drive, by_ambient = (interior.shares * magnetised(run, on).T for on in (driven, ~driven))
        risen = by_drive @ rise
        (at_f, at_2f), turn = run.tones(risen), np.exp(2j * np.angle(run.currents[run.strongest]))
        third = run.with_tones(1j * THIRD * np.array([0, at_2f, at_f * turn, at_2f * turn]))
        others = [1j * risen, third, by_drive @ rise**2, by_ambient @ rise]
        return np.array([(1 - 1j * LAG) * risen + third, *(OTHER_LAWS * np.array(others))])
