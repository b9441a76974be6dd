"""χ varies smoothly through the test mass. The result is its mean over the volume."""

import numpy as np

from magwls.model.fault import Fault
from magwls.model.faults._maps import magnetised, smooth_maps
from magwls.model.run_state import RunState


class UnevenChi(Fault):
    key, usual, of_metal = "uneven_chi", 3e-3, True
    remedy = "Hang the test mass about 10 mm off the fibre, or add runs at twists of 90° and 180°."

    def shapes(self, run: RunState) -> np.ndarray:
        return smooth_maps() @ magnetised(run)
