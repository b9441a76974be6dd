"""What a background is made of. The defaults are the reference background, which is fixed."""

from dataclasses import dataclass, field, fields
from typing import Any

from magwls.errors import MagwlsError, finite, finite_vector, non_negative, positive
from magwls.physics.apparatus import PAPER_PENDULUM, Pendulum


@dataclass
class Events:
    """A Poisson process, with duration uniform and size log-uniform between two bounds."""

    rate_hz: float = 0.0
    duration_s: list[float] = field(default_factory=lambda: [0.0, 0.0])
    size: list[float] = field(default_factory=lambda: [1.0, 1.0])

    def __post_init__(self) -> None:
        non_negative("rate_hz", self.rate_hz)
        for name, check in (("duration_s", non_negative), ("size", positive)):
            low, high = finite_vector(name, getattr(self, name), 2)
            if check(name, low) > high:
                raise MagwlsError(f"{name} must be [lowest, highest], not [{low}, {high}]")


@dataclass
class Line:
    """A steady sine of random phase, in the angle (rad) or in the torque (N m)."""

    frequency_hz: float = 1.0
    amplitude: float = 0.0
    quantity: str = "angle"

    def __post_init__(self) -> None:
        positive("a line's frequency_hz", self.frequency_hz)
        non_negative("a line's amplitude", self.amplitude)
        if self.quantity not in ("angle", "torque"):
            raise MagwlsError(f"a line's quantity must be angle or torque, not {self.quantity!r}")


def _events(rate_hz: float, duration_s: list[float], size: list[float]) -> Any:
    return field(default_factory=lambda: Events(rate_hz, list(duration_s), list(size)))


@dataclass
class Background:
    """One-sided levels, and the laws of the transients. Every transient takes either sign."""

    environment_asd: float = 3e-13  # N m/√Hz at 5 mHz
    environment_exponent: float = 1.3  # the amplitude density falls as f to this power
    environment_knee_hz: float = 2e-4
    environment_cutoff_hz: float = 0.0  # a fourth-order high-pass, which makes the density a hump
    temperature: float = 293.0  # K, for the fibre's structural thermal noise
    readout_asd: float = 1e-7  # rad/√Hz
    scale: float = 1.0  # multiplies everything but the thermal noise
    daily_modulation: float = 0.0  # depth, below 1, of a sine on the environment's amplitude
    weekly_modulation: float = 0.0
    kicks: Events = _events(1e-3, [0.5, 5.0], [5e-12, 2e-10])  # Hann pulses, N m s
    readout_jumps: Events = _events(1e-3, [0.1, 2.0], [2e-6, 5e-5])  # held offsets, rad
    torque_steps: Events = _events(0.0, [0.0, 0.0], [5e-13, 2e-11])  # N m, for good
    readout_steps: Events = _events(0.0, [0.0, 0.0], [2e-6, 5e-5])  # rad, for good
    slow_glitches: Events = _events(0.0, [10.0, 60.0], [1e-12, 2e-11])  # decay time; peak N m
    swings: Events = _events(0.0, [20.0, 100.0], [1e-12, 2e-11])  # ringing torque; peak N m
    bursts: Events = _events(0.0, [30.0, 300.0], [2.0, 10.0])  # gain on the environment
    readout_bursts: Events = _events(0.0, [30.0, 300.0], [2.0, 10.0])  # gain on the readout
    dropouts: Events = _events(0.0, [0.1, 60.0], [1.0, 1.0])  # missing samples
    lines: list[Line] = field(default_factory=list)

    def __post_init__(self) -> None:
        finite("environment_exponent", self.environment_exponent)
        for entry in fields(self):
            if entry.type is float and entry.name != "environment_exponent":
                non_negative(entry.name, getattr(self, entry.name))
        if max(self.daily_modulation, self.weekly_modulation) >= 1:
            raise MagwlsError("daily_modulation and weekly_modulation must be below 1")


@dataclass
class PendulumSettings:
    inertia: float = PAPER_PENDULUM.inertia
    resonance_hz: float = PAPER_PENDULUM.resonance_hz
    quality_factor: float = PAPER_PENDULUM.quality_factor

    def build(self) -> Pendulum:
        return Pendulum(self.inertia, self.resonance_hz, self.quality_factor)


@dataclass
class NoiseSettings:
    """A simulated `background`, or measured free runs if `files` names any."""

    name: str = "reference"
    pendulum: PendulumSettings = field(default_factory=PendulumSettings)
    sample_rate_hz: float | None = 10.0  # for files, null if they have a time column
    held_out: float = 0.2  # the share of the record for validation, and again for test
    background: Background = field(default_factory=Background)
    duration_s: float = 5e5  # of the simulated record
    files: list[str] = field(default_factory=list)  # in chronological order
    test_files: list[str] = field(default_factory=list)  # if given, these are the test part
    folder: str = "."  # what the files are relative to
    recording: dict[str, Any] = field(default_factory=dict)  # as a campaign file's free_run
    scale_to_asd: float | None = None  # N m/√Hz at 5 mHz, for a record in arbitrary units

    def __post_init__(self) -> None:
        self.pendulum.build()
        positive("noise.duration_s", self.duration_s)
        if not 0 < self.held_out < 0.5:
            raise MagwlsError(f"noise.held_out must lie between 0 and 0.5, not {self.held_out}")
        if not self.measured or self.sample_rate_hz is not None:
            positive("noise.sample_rate_hz", self.sample_rate_hz)
        if self.scale_to_asd is not None:
            positive("noise.scale_to_asd", self.scale_to_asd)
        if not self.files and (self.test_files or self.recording):
            raise MagwlsError("measured noise needs noise.files=[FILE,...]")

    @property
    def measured(self) -> bool:
        return bool(self.files)

    @property
    def label(self) -> str:
        """For every table and figure: which kind of noise it was made on."""
        return f"{'measured' if self.measured else 'simulated'} noise ({self.name})"
