"""Magnetic material, at a place that nobody states, mirrors the coils."""

import numpy as np

from magwls.model.fault import Fault
from magwls.model.faults._mirrors import mirrored
from magwls.model.run_state import RunState

IMAGE_DISTANCE = 0.7  # m, for a plate at half of that


class Steel(Fault):
    """The size is the share of the full image in that plate."""

    key, usual = "steel", 0.5
    remedy = "Move steel away from the coils, or add runs at other twists."

    def shapes(self, run: RunState) -> np.ndarray:
        # A plate returns twice as much along its normal as across it.
        return run.from_field(mirrored(run, IMAGE_DISTANCE / 5)) * 4 / 3 / IMAGE_DISTANCE**3
