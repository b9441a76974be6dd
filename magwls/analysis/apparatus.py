"""What the runs have told of the apparatus: the block `apparatus` of the result."""

import math
from typing import Any

import numpy as np

from magwls.estimators.full_fit import FullFit
from magwls.model.components.pendulum import MEAN_ANGLE
from magwls.model.parameters import Name, Parameter
from magwls.model.stated import CONDUCTIVITY
from magwls.model.unknowns import SQUARE

Apparatus = dict[str, dict[str, Any]]
FAR_OUTSIDE = 4.0  # in σ of the prior
UNDETERMINED = 0.3  # of a plausible size: an unstated quantity with a larger σ gets no value


def fitted_apparatus(fit: FullFit) -> tuple[Apparatus, dict[int, dict[str, float]]]:
    """By name: each fitted quantity, and the test mass's conductivity whether fitted or stated.

    And by its index, each swinging run's mean angle from rest, in the readout's rad.
    """
    posterior, unknowns = fit.posterior, fit.posterior.unknowns
    propagated = ~posterior.fitted & (unknowns.sigmas > 0) & ~unknowns.owned_by(SQUARE)
    effects = posterior.solve(posterior.normal[:, propagated]) * unknowns.sigmas[propagated]
    sigmas = np.sqrt(posterior.variances() + np.sum(effects**2, axis=1)).tolist()
    changes, conductivity = (posterior.start + posterior.step()).tolist(), Name(CONDUCTIVITY.name)
    entries, found = {}, {}
    for each, change, sigma, is_free in zip(
        unknowns.parameters, changes, sigmas, posterior.free, strict=True
    ):
        found[each.name] = {"value": change, "sigma": sigma}
        if each.name == conductivity or (each.is_shown and is_free):
            entries[each.name] = _entry(each, change, sigma if is_free else each.prior.sigma)
    first = sorted(entries, key=lambda name: name != conductivity)
    angles = {
        m.number - 1: found[Name(MEAN_ANGLE, f"run {m.number}")]
        for m in fit.problem.models
        if m.swing
    }
    return {str(name): entries[name] for name in first}, angles


def _entry(parameter: Parameter, change: float, sigma: float) -> dict[str, Any]:
    width, is_stated, _ = parameter.prior
    is_known = is_stated or sigma < UNDETERMINED * width
    return {
        "value": parameter.value + change if is_known else None,
        "sigma": sigma,
        "prior": {"value": parameter.value, "sigma": width} if is_stated else None,
        "unit": parameter.unit,
        "outside_prior": abs(change) > FAR_OUTSIDE * (width if is_stated else math.inf),
    }
