"""The terms of the torque. Each is one object: its parameters, and its columns of the design.

A column is a sum of waveforms, which vary in time and depend on the drive alone, times
coefficients, which depend on the apparatus alone. To add a term, write its class here and list it
in `COIL_TERMS`.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np

from magwls.physics.couplings import Body
from magwls.physics.fields import MU_0
from magwls.physics.setup import Numbers, Setup


class Parameter(NamedTuple):
    name: str
    unit: str
    requirement: str | None = None  # the field of `Requirements` that judges it
    plausible: float = 0.0  # the σ that stands in for it where the runs do not determine it


class Drive(NamedTuple):
    """What varies in time, at some samples."""

    sources: Numbers  # (samples, 1 + coils): 1 for the ambient field, then each current in A
    regressors: Mapping[str, Numbers]  # each (samples,)
    rates: Numbers  # (samples, coils), of the currents, in A/s


def drive_of(
    currents: np.ndarray,
    regressors: Mapping[str, np.ndarray] | None = None,
    rates: np.ndarray | None = None,
) -> Drive:
    """From currents of shape (samples, coils), which are steady unless they have `rates`."""
    sources = np.column_stack([np.ones(len(currents)), currents])
    return Drive(sources, regressors or {}, np.zeros(currents.shape) if rates is None else rates)


class Coefficients(NamedTuple):
    """Each has the shape (waveforms, parameters)."""

    values: Numbers  # N m for one unit of the waveform and one of the parameter
    sizes: Numbers  # what they would be were no symmetry to cancel them; this tells a true zero


class Term(ABC):
    """Subclasses are frozen dataclasses, and their methods are pure functions."""

    times_swing_rate: ClassVar[bool] = False  # whether θ̇ multiplies the waveforms

    @property
    @abstractmethod
    def parameters(self) -> tuple[Parameter, ...]: ...

    @abstractmethod
    def waveforms(self, drive: Drive) -> Numbers:
        """Of shape (samples, waveforms). Use array operators only, so that records of any length
        go through NumPy with nothing to compile."""

    @abstractmethod
    def coefficients(self, body: Body) -> Coefficients:
        """In JAX, which differentiates them by every error of the geometry."""

    def columns(self, body: Body, drive: Drive) -> Numbers:
        """The torque (N m) for one unit of each parameter, of shape (samples, parameters)."""
        return self.waveforms(drive) @ self.coefficients(body).values


def _pairs(sources: Numbers) -> Numbers:
    """The product of every two columns, each pair once."""
    first, second = np.triu_indices(sources.shape[1])
    return sources[:, first] * sources[:, second]


def _by_pair(matrix: Numbers) -> Numbers:
    """The column that turns `_pairs` of c into cᵀ `matrix` c, for a symmetric matrix."""
    first, second = np.triu_indices(len(matrix))
    return (matrix[first, second] * np.where(first == second, 1.0, 2.0))[:, None]


@dataclass(frozen=True)
class Remanence(Term):
    """I·C m, for a uniform magnetisation whose moment m is given in the body frame."""

    parameters = tuple(Parameter(f"m_{axis}", "A m²", "moment", 1e-6) for axis in "xyz")

    def waveforms(self, drive: Drive) -> Numbers:
        return drive.sources

    def coefficients(self, body: Body) -> Coefficients:
        static = body.static
        return Coefficients(static.moment, jnp.outer(static.field_scale, jnp.ones(3)))


@dataclass(frozen=True)
class Susceptibility(Term):
    """χ I·K I, for a weak, uniform and isotropic susceptibility."""

    parameters = (Parameter("chi", "", "susceptibility", 1e-3),)

    def waveforms(self, drive: Drive) -> Numbers:
        return _pairs(drive.sources)

    def coefficients(self, body: Body) -> Coefficients:
        sizes = _pairs(body.static.field_scale[None]).T * body.volume / MU_0
        return Coefficients(_by_pair(body.static.susceptibility), sizes)


CONDUCTIVITY = Parameter("conductivity", "S/m", plausible=1e8)  # copper has 6e7


@dataclass(frozen=True)
class Induction(Term):
    """σ İ·E I: the eddy currents of each changing current, in the field of every source."""

    parameters = (CONDUCTIVITY,)

    def waveforms(self, drive: Drive) -> Numbers:
        return (drive.rates[:, :, None] * drive.sources[:, None]).reshape(len(drive.rates), -1)

    def coefficients(self, body: Body) -> Coefficients:
        values = body.eddy.induction[1:].reshape(-1, 1)
        return Coefficients(values, jnp.abs(values))


@dataclass(frozen=True)
class Drag(Term):
    """−σ θ̇ I·D I: the eddy currents of the body's own turning."""

    parameters = (CONDUCTIVITY,)
    times_swing_rate = True

    def waveforms(self, drive: Drive) -> Numbers:
        return _pairs(drive.sources)

    def coefficients(self, body: Body) -> Coefficients:
        values = -_by_pair(body.eddy.drag)
        return Coefficients(values, jnp.abs(values))


@dataclass(frozen=True)
class Regressor(Term):
    """A channel of the user's own, to which the torque is in proportion."""

    name: str

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (Parameter(self.name, "N m per unit"),)

    def waveforms(self, drive: Drive) -> Numbers:
        return drive.regressors[self.name][:, None]

    def coefficients(self, body: Body) -> Coefficients:
        return Coefficients(np.ones((1, 1)), np.ones((1, 1)))


PAPER_TERMS: tuple[Term, ...] = (Remanence(), Susceptibility())
COIL_TERMS: tuple[Term, ...] = PAPER_TERMS  # those of every run with coils
# Every run with coils has these too. Their parameter belongs to the apparatus, not to the result.
EDDY_TERMS: tuple[Term, ...] = (Induction(), Drag())


def coil_terms(setup: Setup) -> tuple[Term, ...]:
    return COIL_TERMS if setup.coils else ()


def regressor_terms(setup: Setup) -> tuple[Term, ...]:
    return tuple(map(Regressor, setup.regressors))


def parameters_of(terms: Iterable[Term]) -> dict[str, Parameter]:
    """By name, in the order of first use. Terms that name one parameter share it."""
    return {parameter.name: parameter for term in terms for parameter in term.parameters}


def coil_parameters() -> dict[str, Parameter]:
    return parameters_of(COIL_TERMS)


def parameter_named(name: str) -> Parameter:
    return coil_parameters().get(name) or Regressor(name).parameters[0]


def waveforms(terms: Iterable[Term], drive: Drive) -> np.ndarray:
    """Those of all `terms` side by side, of shape (samples, waveforms)."""
    return np.hstack([drive.sources[:, :0], *(term.waveforms(drive) for term in terms)])
