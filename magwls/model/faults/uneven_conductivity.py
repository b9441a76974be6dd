"""The conductivity varies smoothly through the test mass."""

import numpy as np

from magwls.model.fault import Fault
from magwls.model.faults._maps import conducting, smooth_maps
from magwls.model.run_state import RunState


class UnevenConductivity(Fault):
    key, usual, of_metal = "uneven_conductivity", 3e-3, True
    remedy = "Add runs at another drive frequency, and at twists of 90° and 180°."

    def shapes(self, run: RunState) -> np.ndarray:
        return smooth_maps() @ conducting(run)
