"""What is to be done with the apparatus, before there are any data, and the torque it makes."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from magwls.physics.apparatus import Coil, TestMass, stock_coils
from magwls.physics.design import placement_coefficients, waveforms
from magwls.physics.drive import SineDrive

PAPER_TRUTH = (-9.0230e-8, -3.1700e-8, -9.8120e-8, 9.0900e-5)  # m_x, m_y, m_z in A m², and χ


@dataclass(frozen=True)
class PlannedRun:
    coils: tuple[Coil, ...]
    drive: SineDrive
    orientation_deg: float = 0.0
    duration_s: float = 1000.0
    delay: float = 0.0
    name: str = ""


@dataclass(frozen=True)
class Protocol:
    runs: tuple[PlannedRun, ...]
    test_mass: TestMass = field(default_factory=TestMass)
    ambient_field: tuple[float, ...] = (0.0, 0.0, 0.0)
    torque_model: str = "complete"

    def coefficients(self, run: PlannedRun) -> tuple[np.ndarray, np.ndarray]:
        """The run's coefficients and their scales, each of shape (products, 4)."""
        return placement_coefficients(
            run.coils, self.test_mass, run.orientation_deg, self.ambient_field, self.torque_model
        )

    def torque(self, run: PlannedRun, truth: Sequence[float], time: np.ndarray) -> np.ndarray:
        """The torque (N m) on a test mass with `truth` = (m_x, m_y, m_z, χ), at `time` (s)."""
        currents = run.drive.currents(time - run.delay, len(run.coils))
        return waveforms(currents) @ (self.coefficients(run)[0] @ np.asarray(truth))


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
