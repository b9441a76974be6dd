"""The apparatus as it really is: its description, with one Gaussian draw of every error."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from magwls.errors import MagwlsError
from magwls.physics.apparatus import HOLDER, Coil, Pendulum, Reference, Stage, TestMass
from magwls.physics.drive import SineDrive
from magwls.physics.setup import Geometry, Instrument, Setup, setups_of
from magwls.physics.tolerances import NOBODY, Error, Uncertainty, errors_of, with_errors
from magwls.simulation.body import Dipole, Material
from magwls.simulation.cube import Cube
from magwls.simulation.protocol import Protocol

TEST_MASS = ""  # its name among a setup's bodies


class TrueRun(NamedTuple):
    bodies: tuple[Setup, ...]  # each thing on the pendulum, with the coils, where they really are
    drive: SineDrive
    delay: float  # s
    pendulum: Pendulum
    signal_gain: float  # the true angle or torque over the recorded one
    readout_offset: float = 0.0  # rad


@dataclass(frozen=True, eq=False)
class TrueApparatus:
    """`materials` are by the name of the body. `errors` are true less stated values, in the units
    of their tolerances; that of `uneven_moment` is the root sum square of the grains drawn."""

    cube: Cube
    runs: tuple[TrueRun, ...]
    materials: Mapping[str, Material]
    errors: Mapping[Error, float]

    def to_dict(self) -> dict[str, Any]:
        """What there is to know beyond the test mass's moment and χ, ready for JSON."""
        others = dict(self.materials)
        test_mass = others.pop(TEST_MASS)
        return {
            "cube": self.cube.name,
            "conductivity": test_mass.conductivity,
            "readout_offsets": [run.readout_offset for run in self.runs],
            "apparatus_errors": {str(error): value for error, value in self.errors.items()},
            "grains": [asdict(grain) for grain in test_mass.grains],
            "bodies": {
                name: {key: value for key, value in asdict(material).items() if key != "grains"}
                for name, material in others.items()
            },
            "ambient_gradient": self.cube.ambient_gradient,
        }


def build_apparatus(
    protocol: Protocol,
    truth: Sequence[float],
    pendulum: Pendulum,
    cube: Cube,
    rng: np.random.Generator,
    uncertainty: Uncertainty | None = None,
) -> TrueApparatus:
    """For a test mass with `truth` = (m_x, m_y, m_z, χ), on `pendulum` unless a run has its own.

    Without an `uncertainty`, nothing is drawn but the readout's offsets: not even the references.
    """
    setups = [_with_holder(setup, cube) for setup in setups_of(protocol, pendulum)]
    runs = [
        TrueRun(setup.bodies, run.drive, run.delay, setup.pendulum, signal_gain=1.0)
        for run, setup in zip(protocol.runs, setups, strict=True)
    ]
    materials = _materials(setups, truth, cube)
    errors: dict[Error, float] = {}
    if uncertainty is not None:
        draw = _Draw(uncertainty, rng)
        try:
            runs = [draw.run(run) for run in runs]
            materials[TEST_MASS] = draw.test_mass(materials[TEST_MASS], protocol.test_mass, cube)
        except MagwlsError as error:
            raise MagwlsError(
                f"an uncertainty is so large that its draw made an impossible apparatus: {error}"
            ) from error
        for reference in dict.fromkeys(run.reference for run in protocol.runs if run.reference):
            materials[reference.name] = draw.reference(materials[reference.name], reference)
        errors = draw.errors
    if cube.readout_offset:
        runs = [run._replace(readout_offset=rng.normal(0, cube.readout_offset)) for run in runs]
    return TrueApparatus(cube, tuple(runs), materials, errors)


def _with_holder(setup: Setup, cube: Cube) -> Setup:
    """A magnetic holder is there whether or not a blank run measures it."""
    if setup.holder or cube.holder.is_inert:
        return setup
    return replace(setup, holder=TestMass(setup.test_mass.side, setup.test_mass.center))


def _materials(setups: Sequence[Setup], truth: Sequence[float], cube: Cube) -> dict[str, Material]:
    def conductivity(stated: float | None, otherwise: float) -> float:
        return otherwise if cube.ideal or stated is None else stated

    *moment, susceptibility = truth
    uniform = Material(tuple(moment), susceptibility, cube.conductivity_of(setups[0].test_mass))
    grains = [Dipole(tuple(grain.place), tuple(grain.moment)) for grain in cube.grains]
    materials, holder = {TEST_MASS: _with_grains(uniform, grains)}, cube.holder
    for setup in setups:
        if shape := setup.holder:
            own = conductivity(shape.conductivity, holder.conductivity)
            materials[HOLDER] = Material(tuple(holder.moment), holder.susceptibility, own)
        if sample := setup.reference:
            own = conductivity(sample.conductivity, 0.0)
            materials[sample.name] = Material(sample.moment, sample.susceptibility, own)
    return materials


def _with_grains(material: Material, grains: Sequence[Dipole]) -> Material:
    """The grains take their moment from the uniform part, so that the net moment stays."""
    uniform = np.array(material.moment) - sum(np.array(grain.moment) for grain in grains)
    return replace(material, moment=tuple(uniform), grains=(*material.grains, *grains))


class _Draw:
    """Draws each error when it is first needed, and keeps those that are not zero in `errors`."""

    def __init__(self, uncertainty: Uncertainty, rng: np.random.Generator) -> None:
        self.errors: dict[Error, float] = {}
        self._uncertainty, self._rng = uncertainty, rng
        self._unit_errors: dict[Error, float] = defaultdict(rng.standard_normal)

    def _of(self, errors: Sequence[Error]) -> np.ndarray:
        for error in errors:
            value = getattr(self._uncertainty, error.key) * self._unit_errors[error]
            if value and error.owner != NOBODY:
                self.errors[error] = value
        return np.array([self.errors.get(error, 0.0) for error in errors])

    def run(self, run: TrueRun) -> TrueRun:
        bodies = tuple(
            _placed(body, with_errors(body.geometry, self._of(errors_of(body, Geometry))))
            for body in run.bodies
        )
        stated = run.bodies[0]
        true = with_errors(stated.instrument, self._of(errors_of(stated, Instrument)))
        return TrueRun(
            bodies,
            replace(run.drive, frequency_hz=run.drive.frequency_hz * true.generator_gain),
            float(true.delay),
            Pendulum(true.inertia, true.resonance_hz, true.quality_factor),
            float(true.signal_gain),
        )

    def test_mass(self, material: Material, shape: TestMass, cube: Cube) -> Material:
        if self._uncertainty.conductivity and not cube.ideal:
            (error,) = self._of([Error("conductivity", "")])
            material = replace(material, conductivity=material.conductivity + error)
        if size := self._uncertainty.uneven_moment:
            places = self._rng.uniform(-0.5, 0.5, (cube.grain_count, 3)) * shape.edges
            moments = self._rng.standard_normal(places.shape)
            moments *= size / np.linalg.norm(moments)
            material = _with_grains(material, list(map(Dipole, places, moments)))
            self.errors[Error("uneven_moment", "")] = size
        return material

    def reference(self, material: Material, stated: Reference) -> Material:
        return replace(
            material,
            moment=tuple(self._rng.normal(stated.moment, stated.moment_uncertainty)),
            susceptibility=self._rng.normal(
                stated.susceptibility, stated.susceptibility_uncertainty
            ),
        )


def _placed(body: Setup, geometry: Geometry) -> Setup:
    """`body` with the numbers of `geometry`. The error of the current goes into the turns."""
    coils = tuple(
        Coil(
            center=tuple(geometry.coil_center[index]),
            radius=geometry.coil_radius[index],
            turns=abs(turns) * geometry.current_gain,
            sign=int(np.sign(turns)),
            tilt_deg=tuple(np.degrees(geometry.coil_tilt[index])),
            width=geometry.coil_width[index],
            depth=geometry.coil_depth[index],
        )
        for index, turns in enumerate(geometry.signed_turns)
    )
    stage = Stage(tuple(geometry.stage_shift), np.degrees(geometry.stage_turn))
    return replace(
        body,
        coils=coils,
        test_mass=replace(
            body.test_mass, side=tuple(geometry.edges), center=tuple(geometry.center)
        ),
        ambient_field=tuple(geometry.ambient_field),
        twist_deg=float(np.degrees(geometry.twist)),
        stage=stage if body.stage else None,
    )
