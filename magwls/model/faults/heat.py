"""A coil's power warms one side of the test mass, and the torque follows it over many minutes.

So the power's ripple gives a torque near quadrature at 2f, and its mean a steady one. That
builds up from what the runs before have left, so each run also has a steady torque of its own.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag

from magwls.model.fault import Fault
from magwls.model.faults._places import by_place
from magwls.model.run_state import RunState
from magwls.model.strays import terms_of

RIPPLE = 2 * np.pi * 0.01  # rad/s, at which the size is the torque for each A²
ANEW = 0.02  # the share that differs between the orientations
LAG_S, LAG_SPREAD = 700.0, 0.7  # the usual time constant, and its σ as a share of that
LEFT_OVER = 0.3  # that torque, over a typical run's settled one


class Heat(Fault):
    key, usual, unit = "heat", 1.5e-13, "N m/A²"
    remedy = (
        "Screen the test mass from the coils' heat, drive faster, or repeat some runs with "
        "no_field: true."
    )

    def shapes(self, run: RunState) -> np.ndarray:
        """For each coil, its heat and then what another time constant would change; and 1 N m."""
        coils, steady = np.eye(1 + len(run.currents))[1:], np.eye(len(run.harmonics))[0]
        power, lag = terms_of(coils[:, :, None] * coils[:, None]), 1 + 2j * run.omega * LAG_S
        mean = np.outer(_mean_squares(run), steady)
        shapes = [mean + power / lag, LAG_SPREAD * (mean + power / lag**2), steady]
        return RIPPLE * LAG_S * np.vstack(shapes)

    def mixing(self, runs: Sequence[RunState]) -> list[np.ndarray]:
        gains = by_place(runs, ANEW)
        settled = [_mean_squares(run) @ own for run, own in zip(runs, gains, strict=True)]
        left = LEFT_OVER * np.linalg.norm(settled) / np.sqrt(len(runs)) * np.eye(len(runs))
        return [block_diag(own, own, each) for own, each in zip(gains, left, strict=True)]


def _mean_squares(run: RunState) -> np.ndarray:
    return np.abs(run.currents) ** 2 / 2
