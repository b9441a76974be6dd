"""What the runs have told of the apparatus: the block `apparatus` of the result."""

import math
from typing import Any

import numpy as np

from magwls.calibration.bodies import PARAMETER
from magwls.calibration.run_model import MEAN_ANGLE
from magwls.calibration.unknowns import parameter_of, stated_values
from magwls.estimators.fit import Fit
from magwls.physics.terms import CONDUCTIVITY
from magwls.physics.tolerances import TOLERANCES, Error

Apparatus = dict[str, dict[str, Any]]
FAR_OUTSIDE = 4.0  # in σ of the prior
UNDETERMINED = 0.3  # of a plausible size: an unstated quantity with a larger σ gets no value


def fitted_apparatus(fit: Fit) -> Apparatus:
    """By name: each fitted quantity, and the test mass's conductivity whether fitted or stated."""
    campaign, stated = fit.problem.campaign, stated_values(fit.point.models)
    entries, conductivity = {}, Error(CONDUCTIVITY.name, "")
    if conductivity in stated and campaign.test_mass.conductivity is not None:
        prior = (stated[conductivity], campaign.uncertainty.conductivity)
        entries[conductivity] = _entry(conductivity, *prior, prior)
    if fit.problem.calibration:
        unknowns = fit.linear.unknowns
        for index, (name, change, sigma) in enumerate(
            zip(unknowns.names, *_fitted(fit), strict=True)
        ):
            if name not in stated or name.key == PARAMETER:
                continue
            width = float(unknowns.sigmas[index])
            if unknowns.stated[index]:
                entries[name] = _entry(name, stated[name] + change, sigma, (stated[name], width))
            else:
                entries[name] = _entry(
                    name, change if sigma < UNDETERMINED * width else None, sigma, None
                )
    first = sorted(entries, key=lambda name: name != conductivity)
    return {str(name): entries[name] for name in first}


def mean_angles(fit: Fit) -> dict[int, dict[str, float]]:
    """For each run that swings, by its index: its mean angle from rest in the readout's rad."""
    if not fit.problem.calibration:
        return {}
    found = dict(zip(fit.linear.unknowns.names, zip(*_fitted(fit), strict=True), strict=True))
    return {
        index: dict(
            zip(("value", "sigma"), found[Error(MEAN_ANGLE, f"run {model.number}")], strict=True)
        )
        for index, model in enumerate(fit.point.models)
        if model.swing
    }


def _fitted(fit: Fit) -> tuple[list[float], list[float]]:
    """The fitted unknowns' values, and their total σ."""
    linear, propagated = fit.linear, fit.doubts.propagated
    variances = linear.variances
    if len(propagated):
        effects = fit.marginal.keeping(~fit.marginal.unknowns.stated).freeing(propagated).effects
        variances = variances + np.sum(effects**2, axis=1)
    return (linear.start + linear.step).tolist(), np.sqrt(variances).tolist()


def _entry(
    name: Error, value: float | None, sigma: float, prior: tuple[float, float] | None
) -> dict[str, Any]:
    departure = abs(value - prior[0]) if prior and value is not None else 0.0
    return {
        "value": value,
        "sigma": sigma,
        "prior": prior and {"value": prior[0], "sigma": prior[1]},
        "unit": TOLERANCES[name.key].unit if name.key in TOLERANCES else parameter_of(name).unit,
        "outside_prior": departure > FAR_OUTSIDE * (prior[1] if prior else math.inf),
    }
