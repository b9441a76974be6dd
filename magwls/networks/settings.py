"""What a learned method is built from. It is saved with the weights, and checked without JAX."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from magwls._runtime.stored_settings import with_added_keys
from magwls.errors import MagwlsError, positive
from magwls.networks import FEATURES_VERSIONS

FEATURES = ("residual", "torque")


@dataclass
class ModelSettings:
    method: str = "ai_wls"
    channels: int = 16
    causal: bool = False
    features: str = "residual"  # what the network sees; the paper gives it the torque itself
    rows_per_period: float = 20  # of filtered torque; at the sample rate or above, raw samples
    segment_rows: int = 128  # the most rows that the network sees at once
    drift_degree: int = 5  # the highest, of each segment's polynomial; -1 for none
    low_pass_rows: float = 0.0  # σ of a Gaussian filter on the rows and templates; 0 for none
    torque_unit: float | None = None  # N m, for `features: torque`; null for each segment's RMS
    difference_gain: float = 0.0  # above 0, the kernels start as random differences of this size
    padded: bool = True  # false gives no weight to rows that see past an end or into a gap

    def __post_init__(self) -> None:
        for name, choices in (("method", tuple(FEATURES_VERSIONS)), ("features", FEATURES)):
            if getattr(self, name) not in choices:
                raise MagwlsError(
                    f"model.{name} must be {' or '.join(choices)}, not {getattr(self, name)!r}"
                )
        for name, least, most in (
            ("channels", 1, 1024),
            ("rows_per_period", 8, 10**6),
            ("segment_rows", 32, 10**6),
            ("drift_degree", -1, 8),
            ("low_pass_rows", 0, self.segment_rows / 20),
            ("difference_gain", 0, 1000),
        ):
            value = getattr(self, name)
            if not least <= value <= most:
                raise MagwlsError(f"model.{name} must lie from {least} to {most}, not {value}")
        if self.torque_unit is not None:
            positive("model.torque_unit", self.torque_unit)
            if self.features != "torque":
                raise MagwlsError("model.torque_unit needs model.features=torque")
        if self.difference_gain and self.channels % 2:
            raise MagwlsError("model.difference_gain needs an even number of model.channels")
        if self.method != "ai_wls":
            for name in ("low_pass_rows", "torque_unit", "difference_gain", "padded"):
                if getattr(self, name) != getattr(ModelSettings, name):
                    raise MagwlsError(f"model.{name} is for ai_wls, not for {self.method}")

    def degree_for(self, span: int) -> int:
        """At most one degree for each drive period in `span` rows, or the signal goes with it."""
        return min(self.drift_degree, max(1, round(span / self.rows_per_period)))

    @classmethod
    def from_saved(cls, saved: Any, path: Path) -> "ModelSettings":
        """From the header of the weights file at `path`, which may predate some keys."""
        settings, names = with_added_keys(saved, "model"), {entry.name for entry in fields(cls)}
        if isinstance(settings, dict) and (unknown := sorted(settings.keys() - names)):
            raise MagwlsError(
                f"{path}: this magwls does not know the model settings {', '.join(unknown)}. "
                "The weights need a newer magwls"
            )
        try:
            if missing := sorted(names - set(settings)):
                raise ValueError(f"they lack {', '.join(missing)}")
            return cls(**settings)
        except (TypeError, ValueError) as error:
            raise MagwlsError(f"{path}: these model settings are not magwls's: {error}") from error
