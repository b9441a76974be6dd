"""What a measurement gives, and its file `result.json`."""

import json
import math
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

from magwls.errors import MagwlsError, finite, non_negative
from magwls.text.overview import overview_html, overview_text

FORMAT = 1


@dataclass(frozen=True)
class Estimate:
    """A value with its statistical and its systematic standard uncertainty, in SI units."""

    value: float
    sigma: float
    sigma_systematic: float = 0.0

    def __post_init__(self) -> None:
        finite("value", self.value)
        non_negative("sigma", self.sigma)
        non_negative("sigma_systematic", self.sigma_systematic)

    @property
    def sigma_total(self) -> float:
        return math.hypot(self.sigma, self.sigma_systematic)


@dataclass(frozen=True, kw_only=True)
class Combination(Estimate):
    """A sum of parameters, each times its coefficient, that is determined though they are not."""

    coefficients: dict[str, float]


@dataclass(frozen=True, kw_only=True, repr=False)
class Result:
    """One attribute for each key of `result.json`; docs/analysis.md describes them."""

    method: str
    parameters: dict[str, Estimate]
    undetermined: list[str]
    warnings: list[str]
    combinations: dict[str, Combination] = field(default_factory=dict)
    runs_to_add: list[str] = field(default_factory=list)
    verdict: dict[str, Any] = field(default_factory=dict)
    covariance: dict[str, Any] = field(default_factory=dict)
    budget: dict[str, Any] | None = None
    needed_uncertainties: dict[str, float | None] = field(default_factory=dict)
    diagnostics: dict[str, Any] = field(default_factory=dict)
    provenance: dict[str, Any] = field(default_factory=dict)
    warning_details: list[dict[str, Any]] = field(default_factory=list)
    placements: list[dict[str, Any]] = field(default_factory=list)
    apparatus: dict[str, dict[str, Any]] = field(default_factory=dict)
    moment_magnitude: dict[str, Any] | None = None
    conformity: dict[str, dict[str, Any]] = field(default_factory=dict)
    laboratory: dict[str, dict[str, Any]] = field(default_factory=dict)

    def __repr__(self) -> str:
        return overview_text(self)

    def _repr_html_(self) -> str:
        return overview_html(self)

    @property
    def estimates(self) -> dict[str, Estimate]:
        """All that the runs determine: the single parameters, then the combinations."""
        return {**self.parameters, **self.combinations}

    def to_dict(self) -> dict[str, Any]:
        """The contents of `result.json`."""
        return {"format": FORMAT, **asdict(self)}

    @classmethod
    def load(cls, path: str | Path) -> "Result":
        """Open a `result.json`. Keys that a later version has added are passed over."""
        try:
            content = json.loads(Path(path).read_bytes())
            if content["format"] != FORMAT:
                raise MagwlsError(
                    f"it has format {content['format']!r}, and this magwls reads format {FORMAT}"
                )
            for key, kind in (("parameters", Estimate), ("combinations", Combination)):
                if key in content:
                    content[key] = {name: _known(kind, v) for name, v in content[key].items()}
            return _known(cls, content)
        except OSError as error:
            raise MagwlsError(f"{path}: cannot read: {error.strerror}") from error
        except KeyError as error:
            raise MagwlsError(f"{path}: not a result file: it has no {error}") from error
        except (ValueError, TypeError, AttributeError, RecursionError) as error:
            raise MagwlsError(f"{path}: cannot read as a result: {error}") from error


def _known(kind: Any, entry: dict[str, Any]) -> Any:
    return kind(**{key.name: entry[key.name] for key in fields(kind) if key.name in entry})
