"""What has no name: a plain scatter of each run's amplitudes at f, 2f and 3f.

A real effect is likely to show in one of those, and in one phase. Each has a size of its own, or
the quiet ones would talk it down.
"""

from collections.abc import Sequence

import numpy as np

from magwls.model.fault import Fault
from magwls.model.run_state import RunState

# For each part, the harmonic and its phases beside that power of the current.
TONES: dict[str, tuple[int, list[complex]]] = {
    "f": (1, [1]),
    "f in quadrature": (1, [1j]),
    "2f": (2, [1]),
    "2f in quadrature": (2, [1j]),
    "3f": (3, [1, 1j]),
}


class Scatter(Fault):
    """The size is a share of the amplitude, which is averaged with that of a typical run. That at
    2f stands in for the one at 3f."""

    key, usual, drifts, parts = "scatter", 5e-5, True, tuple(TONES)
    remedy = "Look for what the runs that fit worst have in common, and repeat them."

    def shapes(self, run: RunState) -> np.ndarray:
        order, phases = TONES[self.part]
        turn = np.exp(1j * order * np.angle(run.currents[run.strongest]))
        return run.with_tones(turn * np.outer(phases, np.eye(3)[order - 1]))

    def mixing(self, runs: Sequence[RunState]) -> list[np.ndarray]:
        order, phases = TONES[self.part]
        powers = np.abs([run.tones(run.signal)[min(order, 2) - 1] for run in runs]) ** 2
        amplitudes = np.sqrt((powers + powers.mean()) / 2).repeat(len(phases))
        return np.split(np.diag(amplitudes), len(runs))
