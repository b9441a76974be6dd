"""The apparatus as it really is: its description, with one Gaussian draw of every error."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from magwls.campaign import Uncertainty
from magwls.errors import MagwlsError
from magwls.physics.apparatus import HOLDER, Pendulum, Reference, TestMass
from magwls.physics.drive import SineDrive
from magwls.physics.placements import find_placements
from magwls.simulation.apparatus_errors import ErrorDraw, windings_of
from magwls.simulation.body import Dipole, Material, Source
from magwls.simulation.cube import Cube
from magwls.simulation.currents import SineCurrents, Tones, sine_currents
from magwls.simulation.flaws import Flaws
from magwls.simulation.mounting import TEST_MASS, Mounted, bodies_in
from magwls.simulation.protocol import Protocol


class TrueRun(NamedTuple):
    """One run. The fields from `flaws` on are what a laboratory adds, and its functions of time
    count from the run's start on the currents' clock."""

    bodies: tuple[Mounted, ...]  # each thing on the pendulum, with the coils, where they really are
    drive: SineDrive
    delay: float  # s
    pendulum: Pendulum
    stated_pendulum: Pendulum
    is_held: bool
    duration_s: float  # as planned, however long the record is
    windings: tuple[str, ...]  # which physical coil each coil is
    no_field: bool
    signal_gain: float = 1.0  # the true angle or torque over the recorded one
    readout_offset: float = 0.0  # rad
    overtones: tuple[tuple[int, float], ...] = ()  # of the drive: each order with its share
    flaws: Flaws | None = None  # of the test mass; None outside a laboratory
    current_errors: tuple[Tones, ...] = ()  # A: what each coil's source adds unseen
    field_errors: tuple[float, ...] = ()  # each coil's field gains this share of its full field
    strays: tuple[tuple[Source, Tones], ...] = ()  # further sources, each with its current
    torques: tuple[Callable[[np.ndarray], np.ndarray], ...] = ()  # N m, against time alone
    # Each gives what the readout adds (rad), from the time and the angle that it would record.
    misreadings: tuple[Callable[[np.ndarray, np.ndarray], np.ndarray], ...] = ()

    def currents(self, delay: float = 0.0) -> SineCurrents | Tones:
        """The coils' currents as their meter reads them, on a clock that lags by `delay` (s)."""
        sine = sine_currents(self.drive, len(self.bodies[0].coils), delay)
        return sine.as_tones(self.overtones) if self.overtones else sine

    def true_currents(self) -> Tones:
        """What really flows from each source (A), before the coil's sign."""
        stated = sine_currents(self.drive, len(self.windings)).as_tones(self.overtones)
        return sum(self.current_errors, stated)

    def field_currents(self) -> Tones:
        """The currents (A) that would make the same field in perfect coils."""
        return self.true_currents() * np.add(float(not self.no_field), self.field_errors or 0.0)


@dataclass(frozen=True, eq=False)
class TrueApparatus:
    """`materials` are by the name of the body. `errors` are true less stated values, in the units
    of their tolerances; that of `uneven_moment` is the root sum square of the grains drawn.
    In a laboratory, `faults` has the size of each fault that is on, and what was drawn for it."""

    cube: Cube
    runs: tuple[TrueRun, ...]
    materials: Mapping[str, Material]
    errors: Mapping[str, float]
    torque_model: str
    faults: Mapping[str, Mapping[str, Any]] | None = None

    def to_dict(self) -> dict[str, Any]:
        """What there is to know beyond the test mass's moment and χ, ready for JSON."""
        others = dict(self.materials)
        test_mass = others.pop(TEST_MASS)
        return {
            "cube": self.cube.name,
            "conductivity": test_mass.conductivity,
            "readout_offsets": [run.readout_offset for run in self.runs],
            "apparatus_errors": dict(self.errors),
            "grains": [asdict(grain) for grain in test_mass.grains],
            "bodies": {
                name: {
                    key: getattr(material, key)
                    for key in ("moment", "susceptibility", "conductivity")
                }
                for name, material in others.items()
            },
            "ambient_gradient": self.cube.ambient_gradient,
            **({} if self.faults is None else {"faults": dict(self.faults)}),
        }


def build_apparatus(
    protocol: Protocol,
    truth: Sequence[float],
    pendulum: Pendulum,
    cube: Cube,
    rng: np.random.Generator,
    uncertainty: Uncertainty | None = None,
    errors: Mapping[str, float] | None = None,
) -> TrueApparatus:
    """For a test mass with `truth` = (m_x, m_y, m_z, χ), on `pendulum` unless a run has its own.

    Without an `uncertainty`, nothing is drawn but the readout's offsets: not even the references.
    `errors` fixes some errors by name, such as `{"delay": 0.3, "ambient_field[y]": 2e-5}`.
    """
    holder = _holder_of(protocol, cube)
    runs = _stated_runs(protocol, pendulum, holder)
    materials = _materials(protocol, holder, truth, cube)
    draw = ErrorDraw(uncertainty, rng, errors or {})
    if uncertainty is not None or errors:
        try:
            runs = _in_error(runs, protocol, pendulum, draw)
            if not cube.ideal and draw.has("conductivity"):
                conductivity = materials[TEST_MASS].conductivity + draw.one("conductivity")
                materials[TEST_MASS] = replace(materials[TEST_MASS], conductivity=conductivity)
        except MagwlsError as error:
            raise MagwlsError(
                f"an uncertainty is so large that its draw made an impossible apparatus: {error}"
            ) from error
        draw.require_all_fixed_used()
    if uncertainty is not None:
        if size := uncertainty.uneven_moment:
            grains = _drawn_grains(size, cube.grain_count, protocol.test_mass, rng)
            materials[TEST_MASS] = _with_grains(materials[TEST_MASS], grains)
            draw.errors["uneven_moment"] = size
        for reference in dict.fromkeys(run.reference for run in protocol.runs if run.reference):
            materials[reference.name] = _drawn_reference(materials[reference.name], reference, rng)
    if cube.readout_offset:
        runs = [run._replace(readout_offset=rng.normal(0, cube.readout_offset)) for run in runs]
    return TrueApparatus(cube, tuple(runs), materials, draw.errors, protocol.torque_model)


def _holder_of(protocol: Protocol, cube: Cube) -> TestMass | None:
    """A magnetic holder is there whether or not a blank run measures it."""
    stand_in = TestMass(protocol.test_mass.side, protocol.test_mass.center)
    if any(run.blank for run in protocol.runs):
        return protocol.holder or stand_in
    return None if cube.holder.is_inert else stand_in


def _stated_runs(protocol: Protocol, pendulum: Pendulum, holder: TestMass | None) -> list[TrueRun]:
    return [
        TrueRun(
            bodies_in(run, protocol, holder),
            run.drive,
            run.delay,
            pendulum=run.pendulum or pendulum,
            stated_pendulum=run.pendulum or pendulum,
            is_held=(run.motion or protocol.motion) == "held",
            duration_s=run.duration_s,
            windings=windings_of(run.coils),
            no_field=run.no_field,
        )
        for run in protocol.runs
    ]


def _in_error(
    runs: Sequence[TrueRun], protocol: Protocol, pendulum: Pendulum, draw: ErrorDraw
) -> list[TrueRun]:
    placements = find_placements([(run.coils, run.placement) for run in protocol.runs])
    placement_of = {index: placement for placement in placements for index in placement.runs}
    pendulums = [run.pendulum for run in runs]
    moved = []
    for index, (run, planned) in enumerate(zip(runs, protocol.runs, strict=True)):
        bodies = tuple(draw.body(body, planned, placement_of[index], index) for body in run.bodies)
        first = pendulums.index(run.pendulum) + 1
        owner = "" if run.pendulum == pendulum else f"pendulum of run {first}"
        true_pendulum, scale, delay, frequency = draw.instrument(run.pendulum, owner)
        moved.append(
            run._replace(
                bodies=bodies,
                drive=replace(run.drive, frequency_hz=run.drive.frequency_hz * (1 + frequency)),
                delay=run.delay + delay,
                pendulum=true_pendulum,
                signal_gain=1 + scale,
            )
        )
    return moved


def _materials(
    protocol: Protocol, holder: TestMass | None, truth: Sequence[float], cube: Cube
) -> dict[str, Material]:
    def conductivity(stated: float | None, otherwise: float) -> float:
        return otherwise if cube.ideal or stated is None else stated

    *moment, susceptibility = truth
    uniform = Material(tuple(moment), susceptibility, cube.conductivity_of(protocol.test_mass))
    grains = [Dipole(tuple(grain.place), tuple(grain.moment)) for grain in cube.grains]
    materials = {TEST_MASS: _with_grains(uniform, grains)}
    if holder:
        own = conductivity(holder.conductivity, cube.holder.conductivity)
        materials[HOLDER] = Material(tuple(cube.holder.moment), cube.holder.susceptibility, own)
    for sample in (run.reference for run in protocol.runs if run.reference):
        own = conductivity(sample.conductivity, 0.0)
        materials[sample.name] = Material(sample.moment, sample.susceptibility, own)
    return materials


def _with_grains(material: Material, grains: Sequence[Dipole]) -> Material:
    """The grains take their moment from the uniform part, so that the net moment stays."""
    uniform = np.array(material.moment) - sum(np.array(grain.moment) for grain in grains)
    return replace(material, moment=tuple(uniform), grains=(*material.grains, *grains))


def _drawn_grains(
    size: float, count: int, shape: TestMass, rng: np.random.Generator
) -> list[Dipole]:
    """Anywhere in the body, with moments whose root sum square is `size` (A m²)."""
    places = rng.uniform(-0.5, 0.5, (count, 3)) * shape.edges
    moments = rng.standard_normal(places.shape)
    moments *= size / np.linalg.norm(moments)
    return list(map(Dipole, places, moments))


def _drawn_reference(material: Material, stated: Reference, rng: np.random.Generator) -> Material:
    return replace(
        material,
        moment=tuple(rng.normal(stated.moment, stated.moment_uncertainty)),
        susceptibility=rng.normal(stated.susceptibility, stated.susceptibility_uncertainty),
    )
