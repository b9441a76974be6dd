"""What a plan must keep to, and what it is judged by. Importing this does not load JAX."""

from dataclasses import dataclass, field

from magwls.campaign import Requirements
from magwls.errors import MagwlsError, finite_vector, positive
from magwls.physics.tolerances import Uncertainty
from magwls.simulation.cube import Cube

ORIENTATIONS_DEG = (0.0, 90.0)
FEWEST_PERIODS = 4  # of the drive, in each run
LEAST_CLEARANCE = 2e-3  # m


@dataclass
class Limits:
    """The defaults are what the paper's campaign uses, so that a gain owes nothing to them."""

    total_time_s: float = 6000.0
    current: float | None = None  # A, peak, in each coil; null for the campaign file's, or 0.6
    frequency_hz: list[float] = field(default_factory=lambda: [2e-3, 2e-2])
    clearance: float = 0.0395  # m from any winding to the test mass, in both orientations
    coil_gap: float = 0.01  # m from any winding to another, and to the fibre
    reach: float = 0.15  # m, the largest |y| and |z| of a coil's centre

    def __post_init__(self) -> None:
        for name in ("total_time_s", "clearance", "coil_gap", "reach"):
            positive(f"limits.{name}", getattr(self, name))
        if self.current is not None:
            positive("limits.current", self.current)
        low, high = finite_vector("limits.frequency_hz", self.frequency_hz, 2)
        if positive("limits.frequency_hz", low) > high:
            raise MagwlsError(f"limits.frequency_hz must be [lowest, highest], not [{low}, {high}]")
        if self.clearance < LEAST_CLEARANCE:
            raise MagwlsError(f"limits.clearance must be at least {LEAST_CLEARANCE} m")


@dataclass(frozen=True)
class Goal:
    """`expected` is (m_x, m_y, m_z, χ): systematic errors are in proportion to the signal."""

    expected: tuple[float, ...]
    requirements: Requirements = field(default_factory=Requirements)
    uncertainty: Uncertainty = field(default_factory=Uncertainty)
    cube: Cube = field(default_factory=Cube)  # what the injections that check a plan are made with
