"""Which absolute standard a calibrated plan needs, and how well it must be known.

The runs measure the geometry against itself, but something must fix the scale of the torque: the
test mass's conductivity, the scales of angle, inertia and current together, or a reference.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from magwls.calibration.bodies import REFERENCE
from magwls.calibration.unknowns import parameter_of
from magwls.physics.terms import CONDUCTIVITY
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
    fit, conductivity = found.fit, goal.cube.conductivity_of(found.protocol.test_mass)
    conducts = fit.having(CONDUCTIVITY.name)
    sizes = {
        CONDUCTIVITY.name: conducts * conductivity,
        "scales": fit.having(*SCALES) * np.where(fit.having("inertia"), inertia, 1.0),
        REFERENCE: _reference_sizes(found),
    }
    others = np.where(conducts & (conductivity > 0), CONDUCTIVITY.plausible, fit.sigmas)
    return {name: _standard(found, goal, own, others) for name, own in sizes.items() if own.any()}


def _reference_sizes(found: Forecast) -> np.ndarray:
    """For each error of a reference, the size of that reference's moment or of its χ."""
    references = {run.reference.name: run.reference for run in found.protocol.runs if run.reference}
    sizes = np.zeros(len(found.fit.errors))
    for index in np.flatnonzero(found.fit.having(REFERENCE) & found.fit.stated):
        error = found.fit.errors[index]
        reference = references[error.owner.rpartition(", ")[0]]
        of_moment = parameter_of(error).requirement == "moment"
        sizes[index] = math.hypot(*reference.moment) if of_moment else abs(reference.susceptibility)
    return sizes


def _standard(found: Forecast, goal: Goal, sizes: np.ndarray, others: np.ndarray) -> Standard:
    def excess(log_sigma: float) -> float:
        sigmas = np.where(sizes > 0, math.exp(log_sigma) * sizes, others)
        return math.log(found.with_sigmas(sigmas).shares(goal.requirements).max())

    own, (low, high) = sizes > 0, np.log([FINEST, LOOSEST])
    stated = np.max(found.fit.sigmas[own] / sizes[own])
    sufficient = excess(low) < 0
    matters = sufficient and excess(high) > 0
    return Standard(
        stated=float(stated) if found.fit.stated[own].all() else None,
        sufficient=sufficient,
        needed=math.exp(brentq(excess, low, high, xtol=1e-3)) if matters else None,
    )
