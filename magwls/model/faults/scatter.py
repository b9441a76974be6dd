"""What has no name: a plain scatter of each run's amplitudes at f and 2f, in both phases."""

from collections.abc import Sequence

import numpy as np

from magwls.model.fault import Fault
from magwls.model.run_state import RunState

UNITS = np.array([[1, 0], [1j, 0], [0, 1], [0, 1j]])


class Scatter(Fault):
    """The size is a share of the amplitude, which is averaged with that of a typical run."""

    key, usual, drifts = "scatter", 5e-5, True
    remedy = "Look for what the runs that fit worst have in common, and repeat them."

    def shapes(self, run: RunState) -> np.ndarray:
        return run.with_tones(UNITS)

    def mixing(self, runs: Sequence[RunState]) -> list[np.ndarray]:
        powers = np.abs([run.tones(run.signal) for run in runs]) ** 2
        amplitudes = np.sqrt((powers + powers.mean(axis=0)) / 2).repeat(2, axis=1)
        return np.split(np.diag(amplitudes.ravel()), len(runs))
