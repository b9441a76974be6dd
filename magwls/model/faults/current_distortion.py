"""Each source adds a second harmonic of unknown phase, which turns the moment into a signal at 2f.

It also beats with the drive, at f and at 3f.
"""

from collections.abc import Sequence

import numpy as np

from magwls.model.fault import Fault
from magwls.model.faults._windings import by_winding, either_way, in_each_coil
from magwls.model.run_state import RunState


class CurrentDistortion(Fault):
    """The size is the harmonic's amplitude over the drive's."""

    key, usual = "current_distortion", 2e-4
    remedy = "Use a more linear source of current, or repeat some runs at another current."

    def shapes(self, run: RunState) -> np.ndarray:
        (remanence, static, eddy, _), coils = run.couplings, in_each_coil(run)
        induced = coils @ (static + static.T + 2j * run.omega * eddy) @ run.sources
        driven = coils @ eddy.T @ (run.sources * run.rates)
        below, above = (induced - driven)[:, 1:], (induced + driven)[:, 1:]
        at_2f = coils @ remanence + induced[:, 0]
        tones = np.column_stack([below @ run.currents.conj() / 2, at_2f, above @ run.currents / 2])
        harmonic = run.currents * np.exp(1j * np.angle(run.currents)) / np.sqrt(2)
        amounts = np.kron([[1], [1j]], either_way(run)) * harmonic
        return run.with_tones(np.vstack(amounts[..., None] * tones))

    def mixing(self, runs: Sequence[RunState]) -> list[np.ndarray]:
        return by_winding(runs, 4)
