"""The readout's gain depends on the angle, in proportion to it or to its square.

That changes each run's scale with its mean angle, and adds the square and the cube of its swing.
"""

from collections.abc import Sequence

import numpy as np

from magwls.model.fault import Fault
from magwls.model.run_state import RunState
from magwls.model.strays import MISREAD_POWERS

ANGLE = 3e-3  # rad from the readout's centre, at which the size is the gain's error
# The centre reads as zero. Runs that lie further from it than this, in `ANGLE`s, were zeroed anew.
FURTHEST = 10.0


class ReadoutNonlinearity(Fault):
    key, usual = "readout_nonlinearity", 5e-4
    remedy = "Centre the readout before each run, and let the pendulum come to rest."

    def shapes(self, run: RunState) -> np.ndarray:
        """The whole signal. The other two shapes are only `misreadings`."""
        return _is_read(run) * np.outer([1, 0, 0], run.signal)

    def misreadings(self, run: RunState) -> np.ndarray:
        return _is_read(run) * np.eye(3, 2, -1) / MISREAD_POWERS / ANGLE ** (MISREAD_POWERS - 1.0)

    def mixing(self, runs: Sequence[RunState]) -> list[np.ndarray]:
        streams = [run.model.stream for run in runs]
        means = np.array([np.mean(each.angle[each.valid]) / ANGLE for each in streams])
        middle = np.median(means)
        means -= middle * (abs(middle) > FURTHEST)
        means[np.abs(means) > FURTHEST] = 0.0
        return [np.array([[mean, mean**2], [1, 2 * mean], [0, 1]]) / np.sqrt(2) for mean in means]


def _is_read(run: RunState) -> bool:
    return run.model.run.quantity == "angle" and not run.model.setup.has_feedback
