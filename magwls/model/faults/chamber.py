"""Eddy currents in the chamber's walls mirror the coils, in proportion to dI/dt."""

import numpy as np

from magwls.model.fault import Fault
from magwls.model.faults._mirrors import mirrored
from magwls.model.run_state import RunState

RADIUS = 0.3  # m


class Chamber(Fault):
    """The size is the time constant of a spherical wall of that radius."""

    key, usual, unit = "chamber", 0.02, "s"
    remedy = "Lower the drive frequency, or keep the coils far from conducting walls."

    def shapes(self, run: RunState) -> np.ndarray:
        return run.from_field(mirrored(run, RADIUS) * run.rates) * -2 / RADIUS**3
