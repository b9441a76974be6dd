"""A coil's power warms one side of the test mass, and the torque follows it over many minutes.

So the power's ripple gives a torque near quadrature at 2f, and its mean one that builds up slowly.
"""

from collections.abc import Sequence

import numpy as np

from magwls.model.fault import Fault
from magwls.model.faults._places import by_place
from magwls.model.run_state import RunState
from magwls.model.strays import DECAYS_S, terms_of

RIPPLE = 2 * np.pi * 0.01  # rad/s, at which the size is the torque for each A²
ANEW = 0.02  # the share that differs between the orientations
# How much each of the time constants `DECAYS_S` counts, in three independent kinds of heat.
LAGS = np.array([[0.4, 0.5, 0.1], [0.4, -0.2, 0.0], [0.0, -0.1, 0.2]])


class Heat(Fault):
    key, usual, unit = "heat", 1.5e-13, "N m/A²"
    remedy = (
        "Screen the test mass from the coils' heat, drive faster, or repeat some runs with "
        "no_field: true."
    )

    def shapes(self, run: RunState) -> np.ndarray:
        coils = np.eye(1 + len(run.currents))[1:]
        power, settled = terms_of(coils[:, :, None] * coils[:, None]), RIPPLE * DECAYS_S
        ripple = settled / (1 + 2j * run.omega * DECAYS_S)
        shapes = ripple[:, None, None] * power
        mean = np.abs(run.currents) ** 2 / 2
        shapes[..., 0] += np.outer(settled - ripple.real, mean)
        shapes[..., -len(DECAYS_S) :] -= np.diag(settled)[:, None] * mean[:, None]
        return np.tensordot(LAGS, shapes, 1).reshape(-1, power.shape[1])

    def mixing(self, runs: Sequence[RunState]) -> list[np.ndarray]:
        return [np.kron(np.eye(len(LAGS)), own) for own in by_place(runs, ANEW)]
