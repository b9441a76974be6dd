"""The one table of what can be wrong with an apparatus.

Each field of `Uncertainty` is a row: its key, its unit, which runs share an error, and the number
of `Geometry` or `Instrument` that an error is added to. The campaign file, the budget, the checks,
the planner and the simulator all read it. Importing it does not load JAX.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple, TypeVar

from magwls.errors import non_negative
from magwls.physics.apparatus import settle
from magwls.physics.setup import Geometry, Instrument, Numbers, Setup

Part = TypeVar("Part", Geometry, Instrument)


class Error(NamedTuple):
    """One independent error. Runs share it if both its tolerance and its owner are the same."""

    key: str
    owner: str  # such as "pair, coil 1, x"; empty if the campaign has only one

    def __str__(self) -> str:
        return f"{self.key}[{self.owner}]" if self.owner else self.key


@dataclass(frozen=True)
class Tolerance:
    unit: str  # empty if it is relative
    moves: str  # a field of `Geometry` or of `Instrument`
    shared_by: Callable[[Setup], Sequence[str]]  # names a run's owner, or that of each coil
    axes: str = ""  # each owner has an error along each of these
    # A fit may hardly feel an error to first order, and then its square counts as well.
    second_order: bool = False

    def owners(self, setup: Setup) -> list[str]:
        axes = list(self.axes) or [""]
        return [", ".join(filter(None, (o, axis))) for o in self.shared_by(setup) for axis in axes]

    def shape_in(self, part: Geometry | Instrument) -> tuple[int, ...]:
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


def _row(*columns: Any, **options: Any) -> Any:
    return field(default=0.0, metadata={"tolerance": Tolerance(*columns, **options)})


@dataclass(frozen=True)
class Uncertainty:
    """Standard uncertainties of the apparatus, in SI units. Zero means exactly known."""

    # Users may pass these by position, so a new one goes last.
    coil_position: float = _row("m", "coil_center", _placed_coil, "xyz")
    coil_tilt: float = _row("rad", "coil_tilt", _placed_coil, "xy")
    coil_radius: float = _row("m", "coil_radius", _winding)
    current_scale: float = _row("", "current_gain", _campaign)
    angle_scale: float = _row("", "signal_gain", _campaign)
    inertia: float = _row("kg m²", "inertia", _campaign)
    resonance_hz: float = _row("Hz", "resonance_hz", _campaign)
    delay: float = _row("s", "delay", _campaign, second_order=True)
    cube_size: float = _row("m", "edges", _campaign)
    ambient_field: float = _row("T", "ambient_field", _campaign, "xyz")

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
