"""The one table of what can be wrong with an apparatus.

Each field of `Uncertainty` is a row: its key, its unit, which runs share an error, and the number
of `Geometry`, `Instrument` or `Material` that an error is added to. The campaign file, the fit, the
budget, the checks, the planner and the simulator all read it. Importing it does not load JAX.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple, TypeVar

from magwls.errors import non_negative
from magwls.physics.apparatus import HOLDER, settle
from magwls.physics.setup import Geometry, Instrument, Material, Numbers, Setup

Part = TypeVar("Part", Geometry, Instrument, Material)
NOBODY = "nobody"  # owns the errors that a run cannot have, such as those of a stage that it lacks


class Error(NamedTuple):
    """One independent error. Runs share it if both its tolerance and its owner are the same."""

    key: str
    owner: str  # such as "pair, coil 1, x"; empty if the campaign has only one

    def __str__(self) -> str:
        return f"{self.key}[{self.owner}]" if self.owner else self.key


@dataclass(frozen=True)
class Tolerance:
    unit: str  # empty if it is a pure number
    moves: str  # a field of `Geometry`, `Instrument` or `Material`
    plausible: float  # the largest standard error that a search for a misfit's cause tries
    shared_by: Callable[[Setup], Sequence[str]]  # names a run's owner, or that of each coil
    axes: str = ""  # each owner has an error along each of these
    # A fit may hardly feel an error to first order, and then its square counts as well.
    second_order: bool = False
    plausible_is_a_share: bool = False  # of the stated value

    def owners(self, setup: Setup) -> list[str]:
        axes = list(self.axes) or [""]
        return [
            owner if owner == NOBODY else ", ".join(filter(None, (owner, axis)))
            for owner in self.shared_by(setup)
            for axis in axes
        ]

    def shape_in(self, part: Geometry | Instrument | Material) -> tuple[int, ...]:
        coils = (len(getattr(part, self.moves)),) if self.moves.startswith("coil_") else ()
        return (*coils, len(self.axes)) if self.axes else coils


def _campaign(setup: Setup) -> list[str]:
    return [""]


def _placed_coil(setup: Setup) -> list[str]:
    """A coil stays where it was put, whichever way its leads are connected."""
    order = setup.coil_order or range(len(setup.coils))
    return [f"{setup.placement}, coil {index + 1}" for index in order]


def _winding(setup: Setup) -> list[str]:
    """The coil itself, wherever it is put: it is known by its place in the list and its size."""
    return [
        f"coil {number} of {coil.radius:.5g} m and {coil.turns:.5g} turns"
        + (f", {coil.width:.5g} by {coil.depth:.5g} m" if coil.width or coil.depth else "")
        for number, coil in enumerate(setup.coils, start=1)
    ]


def _pendulum(setup: Setup) -> list[str]:
    return [setup.pendulum_name]


def _actuator(setup: Setup) -> list[str]:
    return ["" if setup.has_feedback else NOBODY]


def _test_mass(setup: Setup) -> list[str]:
    return [NOBODY if setup.body else ""]


def _sample(setup: Setup) -> list[str]:
    """The test mass or a reference. The holder's shape is only a stand-in."""
    return [NOBODY if setup.body == HOLDER else setup.body]


def _seat(setup: Setup) -> list[str]:
    """The test mass sits anew in each orientation."""
    return _sample(setup) if setup.body else [f"orientation {_degrees(setup.orientation_deg)}"]


def _rest_angle(setup: Setup) -> list[str]:
    return [f"orientation {_degrees(setup.orientation_deg)}, twist {_degrees(setup.twist_deg)}"]


def _stage_position(setup: Setup) -> list[str]:
    if setup.stage is None:
        return [NOBODY]
    shift = " ".join(f"{round(1e3 * part, 4) + 0:.10g}" for part in setup.stage.shift)
    return [f"{setup.placement}, stage at {shift} mm and {_degrees(setup.stage.turn_deg)}"]


def _degrees(angle: float) -> str:
    return f"{round(angle, 4) % 360:.10g}°"


def _row(*columns: Any, **options: Any) -> Any:
    return field(default=0.0, metadata={"tolerance": Tolerance(*columns, **options)})


@dataclass(frozen=True)
class Uncertainty:
    """Standard uncertainties of the apparatus, in SI units. Zero means exactly known."""

    # Users may pass these by position, so a new one goes last.
    coil_position: float = _row("m", "coil_center", 5e-3, _placed_coil, "xyz")
    coil_tilt: float = _row("rad", "coil_tilt", 0.1, _placed_coil, "xy")
    coil_radius: float = _row("m", "coil_radius", 2e-3, _winding)
    current_scale: float = _row("", "current_gain", 0.2, _campaign)
    angle_scale: float = _row("", "signal_gain", 0.2, _campaign)
    inertia: float = _row("kg m²", "inertia", 0.2, _pendulum, plausible_is_a_share=True)
    resonance_hz: float = _row("Hz", "resonance_hz", 0.1, _pendulum, plausible_is_a_share=True)
    delay: float = _row("s", "delay", 30.0, _campaign, second_order=True)
    cube_size: float = _row("m", "edges", 1e-3, _sample)
    ambient_field: float = _row("T", "ambient_field", 1e-4, _campaign, "xyz")
    conductivity: float = _row("S/m", "conductivity", 3e7, _test_mass)
    twist: float = _row("rad", "twist", 0.1, _rest_angle)
    test_mass_position: float = _row("m", "center", 3e-3, _seat, "xyz")
    stage_shift: float = _row("m", "stage_shift", 2e-3, _stage_position, "xyz")
    stage_turn: float = _row("rad", "stage_turn", 0.03, _stage_position)
    quality_factor: float = _row("", "quality_factor", 0.5, _pendulum, plausible_is_a_share=True)
    drive_frequency: float = _row("", "generator_gain", 3e-3, _campaign, second_order=True)
    uneven_moment: float = _row("A m²", "uneven_moment", 1e-6, _test_mass)
    feedback_scale: float = _row("", "feedback_gain", 0.2, _actuator)

    def __post_init__(self) -> None:
        for entry in fields(self):
            settle(self, **{entry.name: non_negative(entry.name, getattr(self, entry.name))})


TOLERANCES: dict[str, Tolerance] = {
    entry.name: entry.metadata["tolerance"] for entry in fields(Uncertainty)
}


def tolerances_of(kind: type[Part]) -> dict[str, Tolerance]:
    return {key: row for key, row in TOLERANCES.items() if row.moves in kind._fields}


def errors_of(setup: Setup, *kinds: Any) -> list[Error]:
    """A run's errors in the order of its error vector: by default its geometry's, then the rest."""
    return [
        Error(key, owner)
        for kind in kinds or (Geometry, Instrument)
        for key, tolerance in tolerances_of(kind).items()
        for owner in tolerance.owners(setup)
    ]


def with_errors(part: Part, errors: Numbers) -> Part:
    """`part` with its own error vector added to it. It may be traced by JAX."""
    for tolerance in tolerances_of(type(part)).values():
        shape = tolerance.shape_in(part)
        count = math.prod(shape)
        moved = getattr(part, tolerance.moves) + errors[:count].reshape(shape)
        part, errors = part._replace(**{tolerance.moves: moved}), errors[count:]
    return part
