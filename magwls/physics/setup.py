"""One run's apparatus: as the user states it, and as the numbers that can be in error."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from magwls.physics.apparatus import PAPER_PENDULUM, Coil, Pendulum, TestMass
from magwls.physics.placements import Placement, find_placements

Numbers = Any  # a float, or an array of NumPy's or of JAX's


class Geometry(NamedTuple):
    """All that the couplings depend on, as a pytree. Metres, radians, tesla; laboratory frame."""

    coil_center: Numbers  # (coils, 3)
    coil_tilt: Numbers  # (coils, 2): about x, then about y
    coil_radius: Numbers  # (coils,), as are the next three
    coil_width: Numbers
    coil_depth: Numbers
    signed_turns: Numbers
    current_gain: Numbers  # the true current over the stated one
    edges: Numbers  # (3,), along the body's axes
    center: Numbers  # (3,)
    rotation: Numbers  # (3,), applied after the orientation
    orientation: Numbers
    ambient_field: Numbers  # (3,)


class Instrument(NamedTuple):
    """The single numbers that lie between a torque and its record, in SI units."""

    signal_gain: Numbers  # the true angle or torque over the recorded one
    inertia: Numbers
    resonance_hz: Numbers
    quality_factor: Numbers
    delay: Numbers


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

    @property
    def geometry(self) -> Geometry:
        def each_coil(name: str, *shape: int) -> np.ndarray:
            values = [getattr(coil, name) for coil in self.coils]
            return np.array(values, dtype=float).reshape(-1, *shape)

        return Geometry(
            coil_center=each_coil("center", 3),
            coil_tilt=np.radians(each_coil("tilt_deg", 2)),
            coil_radius=each_coil("radius"),
            coil_width=each_coil("width"),
            coil_depth=each_coil("depth"),
            signed_turns=each_coil("sign") * each_coil("turns"),
            current_gain=np.float64(1),
            edges=np.array(self.test_mass.edges),
            center=np.array(self.test_mass.center),
            rotation=np.radians(self.test_mass.rotation_deg),
            orientation=np.radians(self.orientation_deg),
            ambient_field=np.array(self.ambient_field, dtype=float),
        )

    @property
    def instrument(self) -> Instrument:
        pendulum = self.pendulum
        numbers = (1, pendulum.inertia, pendulum.resonance_hz, pendulum.quality_factor, self.delay)
        return Instrument(*map(np.float64, numbers))


def placements_of(runs: Sequence[Any]) -> list[Placement]:
    """Of recorded runs or of planned ones."""
    return find_placements([(run.coils, run.placement) for run in runs])


def setups_of(described: Any, pendulum: Pendulum) -> tuple[Setup, ...]:
    """For each run of a campaign or of a protocol."""
    placed = {index: p for p in placements_of(described.runs) for index in p.runs}
    return tuple(
        Setup(
            coils=tuple(run.coils),
            test_mass=described.test_mass,
            orientation_deg=run.orientation_deg,
            ambient_field=described.ambient_field,
            torque_model=described.torque_model,
            pendulum=pendulum,
            delay=run.delay,
            regressors=tuple(getattr(run, "regressors", ())),
            placement=placed[index].name if run.coils else "",
            coil_order=placed[index].runs[index] if run.coils else (),
        )
        for index, run in enumerate(described.runs)
    )
