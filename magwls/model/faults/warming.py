"""The test mass warms during the campaign, and its conductivity falls from what it was at first."""

from collections.abc import Sequence

import numpy as np

from magwls.model.fault import RUN_TO_RUN, Fault, drifting, in_time, times_of
from magwls.model.run_state import RunState
from magwls.model.strays import terms_of

SETTLING = np.array([0.1, 0.3, 1.0, 10.0])  # time constants, in lengths of the campaign
SHARES = {4 * 3600.0: 0.1, 3600.0: 0.003, RUN_TO_RUN: 0.0003}  # beside that rise


class Warming(Fault):
    """The size is the share by which the conductivity has fallen at the end."""

    key, usual, drifts = "warming", 3.5e-3, True
    remedy = "Let the apparatus settle with the coils on, or take the runs in a random order."

    def shapes(self, run: RunState) -> np.ndarray:
        body, sources = run.test_mass, run.sources
        form = (sources * run.rates).T @ body.interior.induction @ sources
        return body.conductivity * terms_of(form, sources.T @ body.interior.drag @ sources)[None]

    def mixing(self, runs: Sequence[RunState]) -> list[np.ndarray]:
        times = times_of(runs)
        rises = np.expm1(-times[:, None] / times.max() / SETTLING) / np.expm1(-1 / SETTLING)
        return drifting(rises @ rises.T / len(SETTLING) + in_time(runs, SHARES))
