"""Specks of iron hold a share of χ, at single points anywhere in the test mass."""

import numpy as np

from magwls.model.fault import Fault
from magwls.model.faults._maps import magnetised
from magwls.model.run_state import RunState


class Specks(Fault):
    """The size is the root sum square of their shares."""

    key, usual, of_metal = "specks", 1e-4, True
    remedy = "Etch the test mass's surface, or add runs at twists of 90°, 180° and 270°."

    def shapes(self, run: RunState) -> np.ndarray:
        each, shares = magnetised(run), run.test_mass.interior.shares
        return (each - shares @ each) * np.sqrt(shares)[:, None]
