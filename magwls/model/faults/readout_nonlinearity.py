"""The readout's gain depends on the angle, in proportion to it or to its square.

That changes each run's scale with its mean angle, and mixes the tones of its swing.
"""

from collections.abc import Sequence

import numpy as np

from magwls.model.fault import Fault
from magwls.model.run_state import RunState
from magwls.physics.pendulum import stiffness

ANGLE = 3e-3  # rad from the readout's centre, at which the size is the gain's error
# The centre reads as zero. Runs that lie further from it than this, in `ANGLE`s, were zeroed anew.
FURTHEST = 4.0


class ReadoutNonlinearity(Fault):
    key, usual = "readout_nonlinearity", 5e-4
    remedy = "Centre the readout before each run, and let the pendulum come to rest."

    def shapes(self, run: RunState) -> np.ndarray:
        """The whole signal, and what the swing's square adds to it."""
        if run.model.run.quantity != "angle" or run.model.setup.has_feedback:
            return np.zeros((2, len(run.signal)))
        springs = stiffness(run.model.setup.pendulum, np.arange(1, 5) / run.model.stream.period_s)
        first, second = run.tones(run.signal) / springs[:2]
        squared = [second * first.conj(), first**2 / 2, first * second, second**2 / 2]
        return np.array([run.signal, run.with_tones(springs * squared / (2 * ANGLE))])

    def mixing(self, runs: Sequence[RunState]) -> list[np.ndarray]:
        angles = [run.model.stream.angle[run.model.stream.valid] / ANGLE for run in runs]
        middle = np.median([np.mean(own) for own in angles])
        centre, mixing = middle * (abs(middle) > FURTHEST), []
        for own in angles:
            mean = np.clip(np.mean(own) - centre, -FURTHEST, FURTHEST)
            square = mean**2 + min(np.var(own), FURTHEST**2)
            mixing.append(np.array([[mean, square], [1, 2 * mean]]) / np.sqrt(2))
        return mixing
