"""What is to be done with the apparatus, before there are any data."""

from collections.abc import Sequence
from dataclasses import dataclass

from magwls.physics.apparatus import (
    PAPER_CUBE,
    Coil,
    Pendulum,
    Reference,
    Stage,
    TestMass,
    stock_coils,
)
from magwls.physics.drive import SineDrive

TRUE_PARAMETERS = ("m_x", "m_y", "m_z", "chi")  # what a simulation's truth gives values to
PAPER_TRUTH = (-9.0230e-8, -3.1700e-8, -9.8120e-8, 9.0900e-5)  # m_x, m_y, m_z in A m², and χ


@dataclass(frozen=True)
class PlannedRun:
    coils: tuple[Coil, ...]
    drive: SineDrive
    orientation_deg: float = 0.0
    duration_s: float = 1000.0
    delay: float = 0.0
    name: str = ""
    placement: str | None = None
    twist_deg: float = 0.0
    stage: Stage | None = None
    motion: str | None = None
    blank: bool = False
    reference: Reference | None = None
    pendulum: Pendulum | None = None
    no_field: bool = False


@dataclass(frozen=True)
class Protocol:
    runs: tuple[PlannedRun, ...]
    test_mass: TestMass = PAPER_CUBE
    ambient_field: tuple[float, ...] = (0.0, 0.0, 0.0)
    torque_model: str = "complete"
    motion: str | None = None
    holder: TestMass | None = None


def stock_protocol(
    current: float = 0.6,
    configurations: Sequence[str] = ("I", "II", "III"),
    orientations_deg: Sequence[float] = (0.0, 90.0),
    duration_s: float = 1000.0,
    frequency_hz: float = 5e-3,
    torque_model: str = "complete",
) -> Protocol:
    """One run for each orientation and configuration. The defaults are the paper's campaign."""
    runs = tuple(
        PlannedRun(
            stock_coils(configuration),
            SineDrive(current, frequency_hz),
            float(orientation),
            duration_s,
            name=f"{configuration}, {orientation:g}°",
        )
        for orientation in orientations_deg
        for configuration in configurations
    )
    return Protocol(runs, torque_model=torque_model)
