"""What hangs on the pendulum in a run, and where it and the coils stand."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from magwls.physics.apparatus import HOLDER, Coil, Stage, TestMass
from magwls.simulation.body import Scene
from magwls.simulation.magnetostatics import coil_axes
from magwls.simulation.protocol import PlannedRun, Protocol

TEST_MASS = ""  # its name among the bodies


@dataclass(frozen=True)
class Mounted:
    """One body in one run. `body` is its name, and `test_mass` its shape whatever it is."""

    body: str
    test_mass: TestMass
    coils: tuple[Coil, ...]  # before the stage moves them
    stage: Stage | None
    orientation_deg: float
    twist_deg: float
    ambient_field: tuple[float, ...]


def bodies_in(run: PlannedRun, protocol: Protocol, holder: TestMass | None) -> tuple[Mounted, ...]:
    """As they are stated. Only the test mass turns with the orientation."""
    shapes = {TEST_MASS: None if run.blank else protocol.test_mass, HOLDER: holder}
    if run.reference:
        shapes[run.reference.name] = run.reference.shape
    return tuple(
        Mounted(
            name,
            shape,
            tuple(run.coils),
            run.stage,
            run.orientation_deg if name == TEST_MASS else 0.0,
            run.twist_deg,
            protocol.ambient_field,
        )
        for name, shape in shapes.items()
        if shape
    )


def scene_of(body: Mounted, ambient_gradient: list | None = None) -> Scene:
    return Scene(
        on_stage(body.coils, body.stage),
        body.test_mass,
        body.orientation_deg,
        body.twist_deg,
        body.ambient_field,
        None if ambient_gradient is None else tuple(ambient_gradient),
    )


def on_stage(coils: tuple[Coil, ...], stage: Stage | None) -> tuple[Coil, ...]:
    """The coils in the laboratory frame: turned about the fibre, and then shifted."""
    if stage is None:
        return tuple(coils)
    turn = Rotation.from_euler("x", stage.turn_deg, degrees=True)

    def moved(coil: Coil) -> Coil:
        x, y, z = turn.apply(coil_axes(coil)[:, 2])
        tilt = np.degrees([np.arctan2(-y, np.hypot(x, z)), np.arctan2(x, z)])
        center = turn.apply(coil.center) + stage.shift
        return replace(coil, center=tuple(center), tilt_deg=tuple(tilt))

    return tuple(map(moved, coils))
