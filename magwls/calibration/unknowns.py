"""What is not known about a campaign: each unknown's name, its prior, and the inputs it moves."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from magwls.calibration.bodies import PARAMETER, REFERENCE
from magwls.calibration.run_model import MEAN_ANGLE, RINGING, RunModel
from magwls.physics.setup import Geometry
from magwls.physics.terms import CONDUCTIVITY, Parameter, parameter_named
from magwls.physics.tolerances import NOBODY, TOLERANCES, Error, Uncertainty, tolerances_of

RINGING_PRIOR = 0.05  # rad, for free motion that a record of torque cannot show


@dataclass(frozen=True, eq=False)
class Unknowns:
    """Each is a departure from what is stated, and has a Gaussian prior about zero."""

    names: tuple[Error, ...]
    sigmas: np.ndarray  # of the priors; infinite for one that is free
    stated: np.ndarray  # whether the user gave that σ, which makes its effect systematic
    to_inputs: sparse.csr_array  # (all the runs' inputs, unknowns)

    def __len__(self) -> int:
        return len(self.names)

    def __add__(self, other: "Unknowns") -> "Unknowns":
        return Unknowns(
            self.names + other.names,
            np.append(self.sigmas, other.sigmas),
            np.append(self.stated, other.stated),
            sparse.hstack([self.to_inputs, other.to_inputs], format="csr"),
        )

    def where(self, kept: Sequence[bool] | np.ndarray) -> "Unknowns":
        places = np.flatnonzero(kept)
        names = tuple(self.names[place] for place in places)
        return Unknowns(names, self.sigmas[places], self.stated[places], self.to_inputs[:, places])

    def having(self, *keys: str) -> np.ndarray:
        return np.array([name.key in keys for name in self.names], dtype=bool)

    def with_sigmas(self, sigmas: np.ndarray | float) -> "Unknowns":
        return Unknowns(self.names, np.zeros(len(self)) + sigmas, self.stated, self.to_inputs)

    @cached_property
    def precision(self) -> np.ndarray:
        return self.sigmas**-2.0

    @cached_property
    def of_geometry(self) -> bool:
        return bool(self.having(*tolerances_of(Geometry)).any())


def unknowns_of(
    models: Sequence[RunModel],
    sigmas: Mapping[Error, float],
    stated: bool,
    name_in: Callable[[RunModel, Error], Error] = lambda model, name: name,
) -> Unknowns:
    """Each moves the inputs of its own name, or those to which `name_in` gives that name."""
    columns = {name: column for column, name in enumerate(sigmas)}
    moved = [columns.get(name_in(model, name), -1) for model in models for name in model.inputs]
    rows = np.flatnonzero(np.array(moved) >= 0)
    matrix = sparse.csr_array(
        (np.ones(len(rows)), (rows, np.array(moved)[rows])), shape=(len(moved), len(columns))
    )
    sizes = np.array(list(sigmas.values()), dtype=float)
    return Unknowns(tuple(sigmas), sizes, np.full(len(sizes), stated), matrix)


def parameter_unknowns(
    models: Sequence[RunModel], combinations: np.ndarray, pivots: Sequence[int]
) -> Unknowns:
    """The determined `combinations` of the parameters, and then the test mass's other directions.

    Those others still act on a body that swings, or among coils that are out of place. Each has a
    plausible size for its prior, so that the result carries the doubt.
    """
    names = models[0].parameters
    plausible = [parameter_named(name).plausible for name in names]
    others = [index for index, size in enumerate(plausible) if size and index not in pivots]
    directions = np.eye(len(names))
    directions[np.ix_(list(pivots), others)] = -combinations[:, others]
    order = [*pivots, *others]
    each = unknowns_of(models, {Error(PARAMETER, name): np.inf for name in names}, stated=False)
    return Unknowns(
        tuple(each.names[index] for index in order),
        np.array([np.inf if index in pivots else plausible[index] for index in order]),
        np.zeros(len(order), dtype=bool),
        sparse.csr_array(each.to_inputs @ directions[:, order]),
    )


def unstated_unknowns(models: Sequence[RunModel]) -> Unknowns:
    """What only the runs can tell: a conductivity, the holder, and where each run swung."""
    sigmas = {
        name: parameter_of(name).plausible
        for name, (_, sigma) in properties_of(models).items()
        if sigma is None and name.key != PARAMETER
    }
    priors = {MEAN_ANGLE: np.inf, RINGING: RINGING_PRIOR}
    sigmas |= {name: priors[name.key] for m in models for name in m.inputs if name.key in priors}
    return unknowns_of(models, sigmas, stated=False)


def tolerance_unknowns(models: Sequence[RunModel], uncertainty: Uncertainty) -> Unknowns:
    """Every error that the apparatus can have, but for the grains. Many a σ may be zero."""
    properties = properties_of(models)
    sigmas = {
        name: getattr(uncertainty, name.key)
        for key in TOLERANCES
        for model in models
        for name in model.inputs
        if name.key == key and name.owner != NOBODY and properties.get(name, (0, 0))[1] is not None
    }
    sigmas |= {name: s for name, (_, s) in properties.items() if name.key == REFERENCE and s}
    return unknowns_of(models, sigmas, stated=True)


def properties_of(models: Sequence[RunModel]) -> dict[Error, tuple[float, float | None]]:
    return {
        name: entry for m in models for body in m.bodies for name, entry in body.properties.items()
    }


def parameter_of(name: Error) -> Parameter:
    """For a body's property, such as `holder[m_x]`."""
    parameter = name.owner.rpartition(", ")[2] or name.key
    return CONDUCTIVITY if parameter == CONDUCTIVITY.name else parameter_named(parameter)


def stated_values(models: Sequence[RunModel]) -> dict[Error, float]:
    """What the campaign says of each quantity that can be in error, in SI units."""
    values = {name: value for name, (value, _) in properties_of(models).items()}
    for model in models:
        parts: list[Any] = [(body.setup, body.setup.geometry) for body in model.bodies]
        for setup, part in (*parts, (model.setup, model.setup.instrument)):
            for key, tolerance in tolerances_of(type(part)).items():
                numbers = np.ravel(getattr(part, tolerance.moves)).tolist()
                owners = tolerance.owners(setup)
                values |= {Error(key, o): n for o, n in zip(owners, numbers, strict=False)}
    return values
