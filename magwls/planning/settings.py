"""What a plan must keep to, and what it is judged by. Importing this does not load JAX."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from magwls.campaign import Requirements
from magwls.errors import MagwlsError, finite_vector, non_negative, positive
from magwls.physics.tolerances import Uncertainty
from magwls.simulation.cube import Cube

FEWEST_RUNS = 2  # one orientation cannot show the moment along the fibre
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
    # The rest is for a plan that calibrates its apparatus. Each of the next three is the most
    # either way, and null stands for the most that the campaign file's runs use.
    stage_travel: list[float] | None = None  # m along x, y and z
    stage_turn_deg: float | None = None  # of the coils about the fibre
    twist_deg: float | None = None  # of the pendulum's rest angle
    helmholtz_radius: float | None = None  # m; null if there is no such pair
    helmholtz_turns: float = 240.0  # of each of its coils
    most_runs: int = 24
    # Whether windings that make no field can take the coils' places; null for as in the file.
    no_field_windings: bool | None = None
    orientations_deg: list[float] = field(default_factory=lambda: [0.0, 90.0])  # of the test mass

    def __post_init__(self) -> None:
        for name in ("total_time_s", "clearance", "coil_gap", "reach", "helmholtz_turns"):
            positive(f"limits.{name}", getattr(self, name))
        for name in ("current", "helmholtz_radius"):
            if getattr(self, name) is not None:
                positive(f"limits.{name}", getattr(self, name))
        for name in ("stage_turn_deg", "twist_deg"):
            if non_negative(f"limits.{name}", getattr(self, name) or 0.0) > 180:
                raise MagwlsError(f"limits.{name} is the most either way, so at most 180")
        if self.stage_travel is not None:
            for travel in finite_vector("limits.stage_travel", self.stage_travel, 3):
                if non_negative("limits.stage_travel", travel) > self.reach:
                    raise MagwlsError("limits.stage_travel exceeds limits.reach; both are in m")
        if self.most_runs < FEWEST_RUNS:
            raise MagwlsError("limits.most_runs must be at least 2, one for each orientation")
        turns = finite_vector(
            "limits.orientations_deg", self.orientations_deg, len(self.orientations_deg)
        )
        if len({turn % 180 for turn in turns}) < FEWEST_RUNS:
            raise MagwlsError(
                "limits.orientations_deg needs two that are neither equal nor opposite, as [0,90]"
            )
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
    cube: Cube = field(default_factory=Cube)  # what the test mass is taken to be like
    self_calibration: bool = True  # whether the analysis will fit the stated uncertainties
    laboratory: str | Mapping[str, float] | None = None  # as in a campaign
    # The campaign's keys that leave the fit alone, of which its own budget lines count here.
    statements: Mapping[str, Any] = field(default_factory=dict)
