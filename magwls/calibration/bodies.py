"""The things that hang on the pendulum, and how strongly each waveform turns them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from magwls.campaign import Campaign
from magwls.physics.apparatus import HOLDER, Reference
from magwls.physics.design import angle_series
from magwls.physics.setup import Geometry, Setup, setups_of
from magwls.physics.terms import CONDUCTIVITY, EDDY_TERMS, Term, coil_terms, parameters_of
from magwls.physics.tolerances import Error, errors_of

PARAMETER, REFERENCE = "parameter", "reference"  # keys of inputs, beside those of the tolerances


@dataclass(frozen=True, eq=False)
class HungBody:
    """The test mass, the holder or a reference in one run; `setup` is one of `Setup.bodies`."""

    setup: Setup
    reference: Reference | None  # the run's, whether or not it is this body

    @cached_property
    def groups(self) -> tuple[tuple[Term, ...], ...]:
        return coil_terms(self.setup), EDDY_TERMS

    @cached_property
    def geometry_errors(self) -> list[Error]:
        return errors_of(self.setup, Geometry)

    @cached_property
    def properties(self) -> dict[Error, tuple[float, float | None]]:
        """The input behind each parameter of the terms, with its stated value and its σ.

        The σ is None where only the runs can tell, and 0 where the campaign's tolerances do.
        """
        names = [name for terms in self.groups for name in parameters_of(terms)]
        known: dict[str, tuple[float, float | None]] = dict.fromkeys(names, (0.0, None))
        body, reference = self.setup.body, self.reference
        if reference and body == reference.name:
            known = dict.fromkeys(names, (0.0, 0.0))
            for axis, value in zip("xyz", reference.moment, strict=True):
                known[f"m_{axis}"] = value, reference.moment_uncertainty
            known["chi"] = reference.susceptibility, reference.susceptibility_uncertainty
        conductivity = self.setup.test_mass.conductivity
        known[CONDUCTIVITY.name] = (0.0, None) if conductivity is None else (conductivity, 0.0)
        return {self._input(name): entry for name, entry in known.items()}

    def _input(self, parameter: str) -> Error:
        if self.setup.body == HOLDER:
            return Error(HOLDER, parameter)
        if self.setup.body:
            return Error(REFERENCE, f"{self.setup.body}, {parameter}")
        return (
            Error(parameter, "") if parameter == CONDUCTIVITY.name else Error(PARAMETER, parameter)
        )

    @cached_property
    def shape(self) -> Setup:
        """Only what the couplings depend on, so that runs share their integrals."""
        own = self.setup
        return Setup(
            tuple(replace(coil, sign=1) for coil in own.coils),
            replace(own.test_mass, conductivity=None),
            0.0 if own.body else own.orientation_deg,
            own.ambient_field,
            own.torque_model,
            twist_deg=own.twist_deg,
            stage=own.stage,
        )

    def strengths(
        self, changes: np.ndarray, errors: np.ndarray, angles: tuple[float, ...], of_geometry: bool
    ) -> np.ndarray:
        """N m for each power of the angle and each waveform, with `changes` to its properties.

        Along the first axis: those strengths, their derivatives by each property, and then by
        each of the geometry's `errors`, which are left at zero unless they are asked for.
        """
        values = np.array([stated for stated, _ in self.properties.values()]) + changes
        blocks, first = [], 0
        for terms in self.groups:
            place = (self.shape, terms, tuple(errors.tolist()), angles)
            table = angle_series(*place)
            own = values[first : first + table.shape[-1]]
            block = np.zeros((1 + len(values) + len(errors), *table.shape[:2]))
            block[0] = table @ own
            block[1 + first : 1 + first + len(own)] = np.moveaxis(table, -1, 0)
            if of_geometry and own.any():
                block[1 + len(values) :] = angle_series(*place, True) @ own
            blocks.append(block)
            first += len(own)
        return np.concatenate(blocks, axis=-1)


def compile_derivatives(campaign: Campaign) -> None:
    """The checks need these last, and compiling them is the longest step of a short analysis. So
    a command lets another thread begin on it at once."""
    setups = setups_of(campaign, campaign.pendulum) if campaign.pendulum else ()
    for first in [body for setup in setups for body in setup.bodies][:1]:
        body = HungBody(first, None)
        for terms in reversed(body.groups):
            angle_series(body.shape, terms, (0.0,) * len(body.geometry_errors), (0.0,), True)
