"""`ringdown`: the resonance and Q of a recorded free decay."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from omegaconf import MISSING

from magwls.commands.console import show
from magwls.commands.progress import working
from magwls.errors import MagwlsError
from magwls.text.rounding import rounded_to


@dataclass
class RingdownConfig:
    file: str = MISSING
    column: Any = None
    time_column: Any = 0
    sample_rate_hz: float | None = None
    trim: list[float] | None = None
    recording: dict[str, Any] = field(default_factory=dict)

    def entry(self) -> dict[str, Any]:
        """As a campaign file's `free_run`. The signal's unit does not affect the fit."""
        timed = self.sample_rate_hz is None
        column = 1 if timed and self.column is None and self.time_column == 0 else self.column
        entry: dict[str, Any] = {
            "file": self.file,
            "time": {"column": self.time_column} if timed else None,
            "sample_rate_hz": self.sample_rate_hz,
            "signal": {"column": column, "quantity": "angle", "calibration": 1.0, "unpack": True},
            "trim": self.trim,
        }
        for key, value in self.recording.items():
            both_blocks = isinstance(value, dict) and isinstance(entry.get(key), dict)
            entry[key] = entry[key] | value if both_blocks else value
        return entry


def ringdown(config: RingdownConfig) -> None:
    with working(f"Reading {config.file}") as activity:
        from magwls.analysis.ringdown import fit_ringdown
        from magwls.recordings.recording import load_recording

        recording, warnings = load_recording(config.entry(), Path())
        activity.update("Fitting the decay")
        try:
            decay = fit_ringdown(recording)
        except MagwlsError as error:
            raise MagwlsError(f"{config.file}: {error}") from error
    resonance = rounded_to(decay.resonance_hz, decay.resonance_sigma)
    lines = [f"resonance_hz: {resonance}  # ± {decay.resonance_sigma:.1e}"]
    if decay.quality_sigma is None:
        lines.append(f"quality_factor: {decay.quality_factor:.2e}  # a lower limit: no decay shows")
    else:
        quality = rounded_to(decay.quality_factor, decay.quality_sigma)
        lines.append(f"quality_factor: {quality}  # ± {decay.quality_sigma:.2g}")
    show("\n".join([*lines, *(f"# warning: {warning}" for warning in warnings)]))
