"""Which absolute standard a calibrated plan needs, and how well it must be known.

The runs measure the geometry against itself, but something must fix the scale of the torque: the
test mass's conductivity, the scales of angle, inertia and current together, or a reference.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from magwls.model.parameters import REFERENCE
from magwls.model.stated import CONDUCTIVITY
from magwls.planning.forecast import Forecast
from magwls.planning.planned_fit import SCALES
from magwls.planning.settings import Goal

FINEST, LOOSEST = 1e-8, 0.2  # the relative σ that are tried


@dataclass(frozen=True)
class Standard:
    """Relative standard uncertainties; that of the scales holds for each of the three."""

    stated: float | None  # the largest of them; None if it is left to the fit
    sufficient: bool  # whether the plan meets the requirements if this standard is exact
    needed: float | None  # the largest that will do; None if any will, or if none will


def standards_of(found: Forecast, goal: Goal, inertia: float) -> dict[str, Standard]:
    """By name. All else is as stated, but the conductivity is left free beside the other two."""
    unknowns, conductivity = found.fit.unknowns, goal.cube.conductivity_of(found.protocol.test_mass)
    conducts = unknowns.having(CONDUCTIVITY.name)
    # What is plausible for a reference is the size of its moment or of its χ.
    wholes = np.array([parameter.plausible for parameter in unknowns.parameters])
    sizes = {
        CONDUCTIVITY.name: conducts * conductivity,
        "scales": unknowns.having(*SCALES) * np.where(unknowns.having("inertia"), inertia, 1.0),
        REFERENCE: (unknowns.having(REFERENCE) & unknowns.stated) * wholes,
    }
    others = np.where(conducts & (conductivity > 0), CONDUCTIVITY.plausible, unknowns.sigmas)
    return {name: _standard(found, goal, own, others) for name, own in sizes.items() if own.any()}


def _standard(found: Forecast, goal: Goal, sizes: np.ndarray, others: np.ndarray) -> Standard:
    def share(relative: float) -> float:
        sigmas = np.where(sizes > 0, relative * sizes, others)
        return float(found.with_sigmas(sigmas).shares(goal.requirements).max())

    own, sufficient = found.fit.unknowns.where(sizes > 0), share(FINEST) < 1
    needed = None
    if sufficient and share(LOOSEST) > 1:
        ends = np.log([FINEST, LOOSEST])
        needed = float(np.exp(brentq(lambda at: np.log(share(np.exp(at))), *ends, xtol=1e-6)))
    return Standard(
        stated=float(np.max(own.sigmas / sizes[sizes > 0])) if own.stated.all() else None,
        sufficient=sufficient,
        needed=needed,
    )
