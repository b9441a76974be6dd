"""The parameters that a campaign describes: its tolerances, and its bodies' properties."""

import math

import numpy as np

from magwls.model.component import Site
from magwls.model.parameters import MEASURAND, REFERENCE, Name, Parameter, Prior
from magwls.physics.apparatus import HOLDER
from magwls.physics.setup import Numbers, Setup
from magwls.physics.terms import Measurand
from magwls.physics.tolerances import TOLERANCES, Share, Uncertainty

CONDUCTIVITY = Measurand("conductivity", "S/m", plausible=1e8)  # copper has 6e7
ORDINARY_REFERENCE = 1e-2  # the share to which a reference's moment or χ is usually known


def tolerances(
    setup: Setup, uncertainty: Uncertainty, key: str, stated: Numbers
) -> list[Parameter | float]:
    """One for each owner and axis of that key, or the bare value where the setup has no owner."""
    row, prior = TOLERANCES[key], Prior(getattr(uncertainty, key))
    names = [(owner, axis) for owner in row.shared_by(setup) for axis in row.axes or [""]]
    return [
        value
        if owner is None
        else Parameter(
            Name(key, owner, axis),
            row.unit,
            prior,
            value,
            _size(row.ordinary, value),
            _size(row.plausible, value),
            is_shown=True,
        )
        for (owner, axis), value in zip(names, np.ravel(stated).tolist(), strict=False)
    ]


def tolerance(site: Site, key: str, stated: float) -> Parameter | float:
    (only,) = tolerances(site.setup, site.campaign.uncertainty, key, stated)
    return only


def measurand(quantity: Measurand) -> Parameter:
    name, prior = Name(MEASURAND, part=quantity.name), Prior(math.inf, is_stated=False)
    return Parameter(name, quantity.unit, prior, plausible=quantity.plausible)


def magnetic_property(site: Site, quantity: Measurand) -> Parameter:
    """The test mass's are measured, the holder's are fitted, and a reference's are stated."""
    reference = site.run.reference
    if not site.setup.body:
        return measurand(quantity)
    if site.setup.body == HOLDER or reference is None:
        return _left_to_the_fit(site, quantity)
    value = size = reference.susceptibility
    sigma = reference.susceptibility_uncertainty
    if quantity.requirement == "moment":
        value = reference.moment["xyz".index(quantity.name[-1])]
        size, sigma = math.hypot(*reference.moment), reference.moment_uncertainty
    sizes = (ORDINARY_REFERENCE * abs(size), abs(size))
    return Parameter(_name(site, quantity), quantity.unit, Prior(sigma), value, *sizes, True)


def conductivity(site: Site) -> Parameter | float:
    stated, key = site.setup.test_mass.conductivity, CONDUCTIVITY.name
    if stated is None:
        return _left_to_the_fit(site, CONDUCTIVITY)
    if not site.setup.body:
        return tolerance(site, key, stated)
    sizes = (_size(TOLERANCES[key].ordinary, stated), stated)
    return Parameter(_name(site, CONDUCTIVITY), CONDUCTIVITY.unit, Prior(0.0), stated, *sizes)


def _left_to_the_fit(site: Site, quantity: Measurand) -> Parameter:
    prior = Prior(quantity.plausible, is_stated=False)
    return Parameter(_name(site, quantity), quantity.unit, prior, is_shown=True)


def _name(site: Site, quantity: Measurand) -> Name:
    if site.setup.body == HOLDER:
        return Name(HOLDER, part=quantity.name)
    return (
        Name(REFERENCE, site.setup.body, quantity.name) if site.setup.body else Name(quantity.name)
    )


def _size(size: float, stated: float) -> float:
    return float(size * stated if isinstance(size, Share) else size)
