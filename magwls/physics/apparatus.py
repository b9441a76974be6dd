"""The hardware, in SI units.

Laboratory frame: the origin lies on the fibre, x runs along it, z along untilted coils' axes.
"""

from dataclasses import dataclass, fields
from typing import Any

from magwls.errors import MagwlsError, finite, finite_vector, non_negative, positive


def settle(instance: object, **values: Any) -> None:
    """Store checked values on a frozen dataclass."""
    for name, value in values.items():
        object.__setattr__(instance, name, value)


class Assumed(float):
    """A default that stands for the paper's hardware. A result warns where one was relied on."""


def assumed_in(part: Any) -> list[str]:
    """The fields of a pendulum or a test mass that its maker left to the paper's values."""
    return [entry.name for entry in fields(part) if isinstance(getattr(part, entry.name), Assumed)]


def _positive_unless_assumed(name: str, value: Any) -> float:
    return value if isinstance(value, Assumed) else positive(name, value)


PAPER_INERTIA, PAPER_RESONANCE_HZ, PAPER_QUALITY_FACTOR, PAPER_SIDE = 3.1474e-4, 1.85e-3, 1e5, 0.046


@dataclass(frozen=True)
class Pendulum:
    """A viscously damped torsion oscillator; `inertia` in kg m². The defaults are the paper's."""

    inertia: float = Assumed(PAPER_INERTIA)
    resonance_hz: float = Assumed(PAPER_RESONANCE_HZ)
    quality_factor: float = Assumed(PAPER_QUALITY_FACTOR)

    def __post_init__(self) -> None:
        for name in ("inertia", "resonance_hz", "quality_factor"):
            settle(self, **{name: _positive_unless_assumed(name, getattr(self, name))})


@dataclass(frozen=True)
class Coil:
    """A circular coil. With `sign` +1, a positive current makes a field along its axis.

    The axis is z turned by `tilt_deg`: about x, then about y. The turns fill a rectangle of
    `width` along the axis and `depth` across it, centred on `radius`.
    """

    center: tuple[float, ...]
    radius: float = 0.03
    turns: float = 240
    sign: int = 1
    tilt_deg: tuple[float, ...] = (0.0, 0.0)
    width: float = 0.0
    depth: float = 0.0

    def __post_init__(self) -> None:
        if isinstance(self.sign, bool) or self.sign not in (1, -1):
            raise MagwlsError(f"sign must be 1 or -1, not {self.sign!r}")
        settle(
            self,
            center=finite_vector("center", self.center, 3),
            radius=positive("radius", self.radius),
            turns=positive("turns", self.turns),
            sign=int(self.sign),
            tilt_deg=finite_vector("tilt_deg", self.tilt_deg, 2),
            width=non_negative("width", self.width),
            depth=non_negative("depth", self.depth),
        )
        if self.depth >= 2 * self.radius:
            raise MagwlsError(f"depth {self.depth} must be less than the coil's diameter")


@dataclass(frozen=True)
class TestMass:
    """A uniformly magnetised cube, or a cuboid if `side` lists the edges along its own x, y, z.

    `center` is in the laboratory frame. `rotation_deg` turns the body about the laboratory's x,
    then y, then z, after each run's own orientation. `conductivity` is in S/m: 0 for an insulator,
    and None to have it fitted.
    """

    __test__ = False  # pytest would collect the class for its name

    side: float | tuple[float, ...] = Assumed(PAPER_SIDE)
    center: tuple[float, ...] = (0.0, 0.0, 0.0)
    rotation_deg: tuple[float, ...] = (0.0, 0.0, 0.0)
    conductivity: float | None = None

    def __post_init__(self) -> None:
        if self.conductivity is not None:
            settle(self, conductivity=non_negative("conductivity", self.conductivity))
        if hasattr(self.side, "__len__") and not isinstance(self.side, str):
            settle(self, side=finite_vector("side", self.side, 3))
        else:
            settle(self, side=_positive_unless_assumed("side", self.side))
        for edge in self.edges:
            positive("side", edge)
        settle(
            self,
            center=finite_vector("center", self.center, 3),
            rotation_deg=finite_vector("rotation_deg", self.rotation_deg, 3),
        )

    @property
    def edges(self) -> tuple[float, ...]:
        return self.side if isinstance(self.side, tuple) else (float(self.side),) * 3


@dataclass(frozen=True)
class Stage:
    """Turns a run's coils about the fibre, and then shifts them by `shift` (m)."""

    shift: tuple[float, ...] = (0.0, 0.0, 0.0)
    turn_deg: float = 0.0

    def __post_init__(self) -> None:
        settle(
            self,
            shift=finite_vector("shift", self.shift, 3),
            turn_deg=finite("turn_deg", self.turn_deg),
        )


@dataclass(frozen=True, kw_only=True)
class Reference:
    """A cuboid of known `moment` (A m²) or `susceptibility` that a run carries on the pendulum.

    It turns with the twist, and not with the test mass's orientation. The uncertainties are
    standard ones, that of the moment for each component. Runs that give one `name` share them.
    """

    side: float | tuple[float, ...]
    center: tuple[float, ...] = (0.0, 0.0, 0.0)
    moment: tuple[float, ...] = (0.0, 0.0, 0.0)
    moment_uncertainty: float = 0.0
    susceptibility: float = 0.0
    susceptibility_uncertainty: float = 0.0
    conductivity: float | None = 0.0
    name: str = "reference"

    def __post_init__(self) -> None:
        shape = self.shape
        settle(
            self,
            side=shape.side,
            center=shape.center,
            conductivity=shape.conductivity,
            moment=finite_vector("moment", self.moment, 3),
            susceptibility=finite("susceptibility", self.susceptibility),
        )
        for name in ("moment_uncertainty", "susceptibility_uncertainty"):
            settle(self, **{name: non_negative(name, getattr(self, name))})
        if not (any(self.moment) or self.susceptibility):
            raise MagwlsError("a reference needs a moment or a susceptibility")
        if not isinstance(self.name, str) or self.name in ("", HOLDER):
            raise MagwlsError(f"{self.name!r} cannot be the name of a reference")

    @property
    def shape(self) -> TestMass:
        return TestMass(self.side, self.center, conductivity=self.conductivity)


HOLDER = "holder"
PAPER_PENDULUM = Pendulum(PAPER_INERTIA, PAPER_RESONANCE_HZ, PAPER_QUALITY_FACTOR)
PAPER_CUBE = TestMass(PAPER_SIDE)
CONFIGURATIONS = {
    "I": (Coil((0, 0, 0.0625)), Coil((0, 0, -0.0625))),
    "II": (Coil((0, 0.025, 0.0625)), Coil((0, -0.025, -0.0625))),
    "III": (Coil((0, 0.025, 0.0625)), Coil((0, 0, -0.0625), sign=-1)),
}


def stock_coils(configuration: str) -> tuple[Coil, ...]:
    """The pair of coils of the paper's configuration I, II or III."""
    if not isinstance(configuration, str) or configuration not in CONFIGURATIONS:
        raise MagwlsError(f"configuration must be I, II or III, not {configuration!r}")
    return CONFIGURATIONS[configuration]
