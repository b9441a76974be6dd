"""What a simulated test mass is really like. Importing this loads neither JAX nor SciPy."""

from dataclasses import dataclass, field, replace
from typing import Any

from magwls.campaign import Uncertainty
from magwls.errors import MagwlsError, finite, finite_vector, non_negative, positive
from magwls.physics.apparatus import TestMass


def _zeros() -> list[float]:
    return [0.0, 0.0, 0.0]


@dataclass
class Grain:
    """A point dipole: `place` (m) and `moment` (A m²), both in the body frame."""

    place: list[float] = field(default_factory=_zeros)
    moment: list[float] = field(default_factory=_zeros)

    def __post_init__(self) -> None:
        for name in ("place", "moment"):
            finite_vector(f"a grain's {name}", getattr(self, name), 3)


@dataclass
class Holder:
    """What carries the test mass, and is all that a blank run has."""

    moment: list[float] = field(default_factory=_zeros)  # A m²
    susceptibility: float = 0.0
    conductivity: float = 0.0  # S/m, unless the protocol's holder states its own

    def __post_init__(self) -> None:
        finite_vector("cube.holder.moment", self.moment, 3)
        finite("cube.holder.susceptibility", self.susceptibility)
        non_negative("cube.holder.conductivity", self.conductivity)

    @property
    def is_inert(self) -> bool:
        return not (any(self.moment) or self.susceptibility or self.conductivity)


@dataclass
class Cube:
    """An `ideal` cube is the paper's: an insulator that feels the torque of its rest angle, by the
    model that the fit uses. Any other conducts and swings, by its own equation of motion."""

    name: str = "ideal"
    ideal: bool = True
    conductivity: float = 0.0  # S/m, unless the protocol's test mass states its own
    state_conductivity: bool = False  # in the campaign; it always is if it has an uncertainty
    readout_offset: float = 0.0  # rad, the standard deviation of each run's zero
    grains: list[Grain] = field(default_factory=list)  # these hold a share of the true moment
    grain_count: int = 30  # of the further grains that are drawn for `uneven_moment`
    holder: Holder = field(default_factory=Holder)
    ambient_gradient: list[Any] | None = None  # T/m, 3 rows of 3, symmetric and traceless

    def __post_init__(self) -> None:
        non_negative("cube.conductivity", self.conductivity)
        non_negative("cube.readout_offset", self.readout_offset)
        positive("cube.grain_count", self.grain_count)
        for name, value in (
            ("conductivity", self.conductivity),
            ("holder.conductivity", self.holder.conductivity),
            ("ambient_gradient", self.ambient_gradient is not None),
        ):
            if self.ideal and value:
                raise MagwlsError(f"cube.{name} needs a real cube, such as cube=copper_tungsten")

    def conductivity_of(self, test_mass: TestMass) -> float:
        """In S/m, before any error is drawn."""
        stated = test_mass.conductivity
        return self.conductivity if self.ideal or stated is None else stated

    def described(self, test_mass: TestMass, uncertainty: Uncertainty) -> TestMass:
        """`test_mass` as a campaign on this cube states it."""
        if self.ideal or self.state_conductivity or uncertainty.conductivity:
            return replace(test_mass, conductivity=self.conductivity_of(test_mass))
        return test_mass


IDEAL = Cube()
COPPER_TUNGSTEN = Cube("copper_tungsten", ideal=False, conductivity=2e7, readout_offset=3e-3)
GOLD_PLATINUM = replace(COPPER_TUNGSTEN, name="gold_platinum", conductivity=3.3e6)
