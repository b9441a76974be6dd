"""The one table of what can be wrong with an apparatus.

Each field of `Uncertainty` is a row: its key, its unit, its sizes, and which runs share an error.
The campaign file, the model and the reports read it. Importing it does not load JAX.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from magwls.errors import non_negative
from magwls.physics.apparatus import HOLDER, settle
from magwls.physics.setup import Setup

APPARATUS, PLACEMENT, SPECIMEN = "apparatus", "placement", "specimen"


class Share(float):
    """A size that is given as a share of the stated value."""


@dataclass(frozen=True)
class Tolerance:
    unit: str  # empty if it is a pure number
    ordinary: float  # the standard error of a careful workshop
    plausible: float  # the largest standard error that a search for a misfit's cause tries
    # Names a run's owner of the error, or that of each coil. None if the run cannot have it.
    shared_by: Callable[[Setup], Sequence[str | None]]
    axes: str = ""  # each owner has an error along each of these
    moves: str = ""  # the field of `Geometry` that it is added to, if the couplings must follow
    # A fit may hardly feel an error to first order, and then its square counts as well.
    second_order: bool = False
    lasts: str = APPARATUS  # what the error stays with between campaigns; empty if each has its own


def _campaign(setup: Setup) -> Sequence[str | None]:
    return [""]


def _placed_coil(setup: Setup) -> Sequence[str | None]:
    """A coil stays where it was put, whichever way its leads are connected."""
    order = setup.coil_order or range(len(setup.coils))
    return [f"{setup.placement}, coil {index + 1}" for index in order]


def windings(setup: Setup) -> Sequence[str | None]:
    """The coil itself, wherever it is put: it is known by its place in the list and its size."""
    return [
        f"coil {number} of {coil.radius:.5g} m and {coil.turns:.5g} turns"
        + (f", {coil.width:.5g} by {coil.depth:.5g} m" if coil.width or coil.depth else "")
        for number, coil in enumerate(setup.coils, start=1)
    ]


def _pendulum(setup: Setup) -> Sequence[str | None]:
    return [setup.pendulum_name]


def _actuator(setup: Setup) -> Sequence[str | None]:
    return ["" if setup.has_feedback else None]


def _test_mass(setup: Setup) -> Sequence[str | None]:
    return [None if setup.body else ""]


def _sample(setup: Setup) -> Sequence[str | None]:
    """The test mass or a reference. The holder's shape is only a stand-in."""
    return [None if setup.body == HOLDER else setup.body]


def _seat(setup: Setup) -> Sequence[str | None]:
    """The test mass sits anew in each orientation."""
    return _sample(setup) if setup.body else [f"orientation {_degrees(setup.orientation_deg)}"]


def _rest_angle(setup: Setup) -> Sequence[str | None]:
    return [f"orientation {_degrees(setup.orientation_deg)}, twist {_degrees(setup.twist_deg)}"]


def _stage_position(setup: Setup) -> Sequence[str | None]:
    if setup.stage is None:
        return [None]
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
    coil_position: float = _row(
        "m", 1.73e-4, 5e-3, _placed_coil, "xyz", "coil_center", lasts=PLACEMENT
    )
    coil_tilt: float = _row("rad", 2e-3, 0.1, _placed_coil, "xy", "coil_tilt", lasts=PLACEMENT)
    coil_radius: float = _row("m", 5e-5, 2e-3, windings, moves="coil_radius")
    current_scale: float = _row("", 1e-3, 0.2, _campaign)
    angle_scale: float = _row("", 1e-2, 0.2, _campaign)
    inertia: float = _row("kg m²", Share(1e-3), Share(0.2), _pendulum)
    resonance_hz: float = _row("Hz", Share(1e-4), Share(0.1), _pendulum, lasts="")
    delay: float = _row("s", 0.3, 30.0, _campaign, second_order=True)
    cube_size: float = _row("m", 2e-6, 1e-3, _sample, moves="edges", lasts=SPECIMEN)
    ambient_field: float = _row("T", 5e-5, 1e-4, _campaign, "xyz", lasts="")
    conductivity: float = _row("S/m", Share(5e-3), 3e7, _test_mass, lasts=SPECIMEN)
    twist: float = _row("rad", 2e-3, 0.1, _rest_angle, moves="twist", lasts="")
    test_mass_position: float = _row("m", 1.73e-4, 3e-3, _seat, "xyz", "center", lasts="")
    stage_shift: float = _row(
        "m", 2e-6, 2e-3, _stage_position, "xyz", "stage_shift", lasts=PLACEMENT
    )
    stage_turn: float = _row(
        "rad", 5e-5, 0.03, _stage_position, moves="stage_turn", lasts=PLACEMENT
    )
    quality_factor: float = _row("", Share(0.1), Share(0.5), _pendulum, lasts="")
    drive_frequency: float = _row("", 1e-5, 3e-3, _campaign, second_order=True)
    # No size is ordinary for grains. A result says what they would do, under `if_uneven`.
    uneven_moment: float = _row("A m²", 0.0, 1e-6, _test_mass, lasts=SPECIMEN)
    feedback_scale: float = _row("", 1e-2, 0.2, _actuator)

    def __post_init__(self) -> None:
        for entry in fields(self):
            settle(self, **{entry.name: non_negative(entry.name, getattr(self, entry.name))})


TOLERANCES: dict[str, Tolerance] = {
    entry.name: entry.metadata["tolerance"] for entry in fields(Uncertainty)
}
