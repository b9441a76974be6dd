"""The typed config that train, evaluate and benchmark share: which runs, on which noise."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from magwls.campaign import TORQUE_MODELS
from magwls.errors import MagwlsError, finite, non_negative, positive
from magwls.physics.apparatus import stock_coils
from magwls.simulation.backgrounds.settings import NoiseSettings

if TYPE_CHECKING:
    from magwls.simulation.backgrounds.sources import NoiseSource
    from magwls.simulation.protocol import Protocol


@dataclass
class ConfigurationChoice:
    names: list[str] = field(default_factory=list)


@dataclass
class CurrentChoice:
    amplitudes: list[float] = field(default_factory=list)  # A


@dataclass
class OrientationChoice:
    degrees: list[float] = field(default_factory=list)


@dataclass
class RunSettings:
    duration_s: float = 1000.0
    frequency_hz: float = 5e-3
    torque_model: str = "complete"


@dataclass
class ScenarioConfig:
    configuration: ConfigurationChoice = field(default_factory=ConfigurationChoice)
    current: CurrentChoice = field(default_factory=CurrentChoice)
    orientation: OrientationChoice = field(default_factory=OrientationChoice)
    noise: NoiseSettings = field(default_factory=NoiseSettings)
    run: RunSettings = field(default_factory=RunSettings)
    seed: int = 0

    def __post_init__(self) -> None:
        if not (self.configuration.names and self.current.amplitudes and self.orientation.degrees):
            raise MagwlsError("choose at least one configuration, current and orientation")
        for name in self.configuration.names:
            stock_coils(name)
        for amplitude in self.current.amplitudes:
            positive("current.amplitudes", amplitude)
        for degrees in self.orientation.degrees:
            finite("orientation.degrees", degrees)
        positive("run.duration_s", self.run.duration_s)
        positive("run.frequency_hz", self.run.frequency_hz)
        non_negative("seed", self.seed)
        if self.run.torque_model not in TORQUE_MODELS:
            raise MagwlsError(
                f"run.torque_model must be {' or '.join(TORQUE_MODELS)}, "
                f"not {self.run.torque_model!r}"
            )

    def protocols(self) -> "dict[float, Protocol]":
        """The chosen configurations and orientations, at each current."""
        from magwls.simulation.protocol import stock_protocol

        return {
            current: stock_protocol(
                current, self.configuration.names, self.orientation.degrees, **vars(self.run)
            )
            for current in self.current.amplitudes
        }

    def source(self) -> "NoiseSource":
        from magwls.simulation.backgrounds.sources import NoiseSource

        return NoiseSource(self.noise, self.run.duration_s, self.seed)
