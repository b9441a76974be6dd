"""χ lags by the same angle at every frequency, which at any one looks much like eddy currents.

By the relations of Kramers and Kronig, such a χ also falls with the logarithm of the frequency.
The result is its value at the campaign's middle frequency.
"""

from collections.abc import Sequence

import numpy as np

from magwls.model.fault import Fault
from magwls.model.run_state import RunState
from magwls.model.strays import terms_of


class Loss(Fault):
    key, usual, unit, of_metal = "loss", 3e-3, "rad", True
    remedy = "Repeat some runs at another drive frequency."

    def shapes(self, run: RunState) -> np.ndarray:
        """A lag, and another χ. Both are for what the drive induces, and not the steady field."""
        body, driven = run.test_mass, run.rates != 0
        form = body.chi * run.sources.T @ body.interior.magnetisation @ run.sources
        return terms_of(np.array([-1j * driven, driven])[..., None] * form)

    def mixing(self, runs: Sequence[RunState]) -> list[np.ndarray]:
        heights = np.log([run.omega for run in runs])
        return [np.diag([1, 2 / np.pi * own]) for own in heights - np.median(heights)]
