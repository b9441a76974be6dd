"""One run's apparatus: as the user states it, and as the numbers that its couplings depend on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from magwls.physics.apparatus import (
    HOLDER,
    PAPER_PENDULUM,
    Coil,
    Pendulum,
    Reference,
    Stage,
    TestMass,
)
from magwls.physics.placements import Placement, find_placements

Numbers = Any  # a float, or an array of NumPy's or of JAX's


class Geometry(NamedTuple):
    """All that the couplings depend on, as a pytree. Metres and radians; laboratory frame."""

    coil_center: Numbers  # (coils, 3)
    coil_tilt: Numbers  # (coils, 2): about x, then about y
    coil_radius: Numbers  # (coils,), as are the next three
    coil_width: Numbers
    coil_depth: Numbers
    signed_turns: Numbers
    edges: Numbers  # (3,), along the body's axes
    center: Numbers  # (3,)
    rotation: Numbers  # (3,), applied after the orientation
    orientation: Numbers
    twist: Numbers  # of the pendulum about the fibre; it carries the centre round too
    stage_turn: Numbers  # of the coils about the fibre
    stage_shift: Numbers  # (3,), of the coils after that


@dataclass(frozen=True)
class Setup:
    """What is stated about the apparatus in one run."""

    coils: tuple[Coil, ...]
    test_mass: TestMass
    orientation_deg: float = 0.0
    ambient_field: tuple[float, ...] = (0.0, 0.0, 0.0)
    torque_model: str = "complete"
    pendulum: Pendulum = PAPER_PENDULUM
    delay: float = 0.0
    regressors: tuple[str, ...] = ()
    placement: str = ""
    # Which of the placement's coils each one is; by default they are in turn.
    coil_order: tuple[int, ...] = ()
    twist_deg: float = 0.0
    stage: Stage | None = None
    motion: str = "held"
    pendulum_name: str = ""  # empty for the campaign's own
    has_feedback: bool = False
    blank: bool = False  # the test mass has been taken out
    no_field: bool = False  # the windings carry the current, and make no field
    holder: TestMass | None = None
    reference: Reference | None = None
    body: str = ""  # what stands in the place of `test_mass`: the holder or a reference, by name

    @property
    def bodies(self) -> tuple["Setup", ...]:
        """A setup for each thing on the pendulum that the coils act on."""
        shapes = {"": None if self.blank else self.test_mass, HOLDER: self.holder}
        if self.reference:
            shapes[self.reference.name] = self.reference.shape
        alone = replace(self, blank=False, holder=None, reference=None, regressors=())
        return tuple(
            replace(alone, test_mass=shape, body=name)
            for name, shape in shapes.items()
            if shape and self.coils
        )

    @property
    def signs(self) -> np.ndarray:
        """For each coil, the field that it makes over that of its winding."""
        return np.array([coil.sign * (not self.no_field) for coil in self.coils], dtype=float)

    @property
    def geometry(self) -> Geometry:
        def each_coil(name: str, *shape: int) -> np.ndarray:
            values = [getattr(coil, name) for coil in self.coils]
            return np.array(values, dtype=float).reshape(-1, *shape)

        stage = self.stage or Stage()
        return Geometry(
            coil_center=each_coil("center", 3),
            coil_tilt=np.radians(each_coil("tilt_deg", 2)),
            coil_radius=each_coil("radius"),
            coil_width=each_coil("width"),
            coil_depth=each_coil("depth"),
            signed_turns=each_coil("sign") * each_coil("turns"),
            edges=np.array(self.test_mass.edges),
            center=np.array(self.test_mass.center),
            rotation=np.radians(self.test_mass.rotation_deg),
            orientation=np.radians(0.0 if self.body else self.orientation_deg),
            twist=np.radians(self.twist_deg),
            stage_turn=np.radians(stage.turn_deg),
            stage_shift=np.array(stage.shift),
        )


def placements_of(runs: Sequence[Any]) -> list[Placement]:
    """Of recorded runs or of planned ones."""
    return find_placements([(run.coils, run.placement) for run in runs])


def setups_of(described: Any, pendulum: Pendulum) -> tuple[Setup, ...]:
    """For each run of a campaign or of a protocol."""
    placed = {index: p for p in placements_of(described.runs) for index in p.runs}
    pendulums = [run.pendulum or pendulum for run in described.runs]
    holder = None
    if any(run.blank for run in described.runs):
        holder = described.holder or TestMass(described.test_mass.side, described.test_mass.center)
    return tuple(
        Setup(
            coils=tuple(run.coils),
            test_mass=described.test_mass,
            orientation_deg=run.orientation_deg,
            ambient_field=described.ambient_field,
            torque_model=described.torque_model,
            pendulum=own,
            delay=run.delay,
            regressors=tuple(getattr(run, "regressors", ())),
            placement=placed[index].name if run.coils else "",
            coil_order=placed[index].runs[index] if run.coils else (),
            twist_deg=run.twist_deg,
            stage=run.stage,
            motion=_motion_of(run, described.motion),
            pendulum_name="" if own == pendulum else f"pendulum of run {pendulums.index(own) + 1}",
            has_feedback=getattr(run, "feedback", None) is not None,
            blank=run.blank,
            no_field=run.no_field,
            holder=holder,
            reference=run.reference,
        )
        for index, (run, own) in enumerate(zip(described.runs, pendulums, strict=True))
    )


def _motion_of(run: Any, of_campaign: str | None) -> str:
    """Only coils can feel the angle. A planned run records the angle."""
    by_record = "free" if getattr(run, "quantity", "angle") == "angle" else "held"
    return (run.motion or of_campaign or by_record) if run.coils else "held"
