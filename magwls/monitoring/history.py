"""What a watch has seen so far, and its file `watch.json`, which lets it go on after a restart."""

import json
from dataclasses import asdict, dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

from magwls.analysis.result import Result
from magwls.errors import MagwlsError, positive
from magwls.inference.requirements import COVERAGE_FACTOR
from magwls.monitoring.rotation import Bookmark, Bookmarks
from magwls.physics.terms import measurand_named

FORMAT = 1
LEAST_STEP = 1.01  # from one kept point's recorded time to the next one's


@dataclass
class History:
    """Each of `points` has `recorded_s` and, under `expanded`, the uncertainties at that time.

    `first_seen` gives the local time at which each kind of warning came up. `logs` holds a
    bookmark for each log whose first row is an origin of time.
    """

    points: list[dict[str, Any]] = field(default_factory=list)
    first_seen: dict[str, str] = field(default_factory=dict)
    logs: Bookmarks = field(default_factory=dict)

    def add(self, result: Result, recorded_s: float) -> list[str]:
        """Returns the warnings that are new. Points of a record since cut short are dropped."""
        kept = [point for point in self.points if point["recorded_s"] < recorded_s]
        if len(kept) > 1 and kept[-1]["recorded_s"] < LEAST_STEP * kept[-2]["recorded_s"]:
            kept.pop()
        self.points = [
            *kept,
            {"recorded_s": recorded_s, "expanded": expanded_uncertainties(result)},
        ]
        now, new = datetime.now().isoformat(" ", "seconds"), []
        for kind, warning in kinds_of_warning(result).items():
            if kind not in self.first_seen:
                self.first_seen[kind] = now
                new.append(warning)
        return new

    def to_dict(self) -> dict[str, Any]:
        return {"format": FORMAT, **asdict(self)}

    @classmethod
    def load(cls, path: Path) -> "History":
        try:
            content = json.loads(path.read_bytes())
            if content["format"] != FORMAT:
                raise ValueError(f"it has format {content['format']!r}, and not {FORMAT}")
            points = [
                {
                    "recorded_s": positive("recorded_s", point["recorded_s"]),
                    "expanded": {k: positive(k, v) for k, v in point["expanded"].items()},
                }
                for point in content["points"]
            ]
            first_seen = {kind: str(at) for kind, at in content["first_seen"].items()}
            logs = {
                name: {key: Bookmark.from_dict(mark) for key, mark in marks.items()}
                for name, marks in content.get("logs", {}).items()
            }
            return cls(points, first_seen, logs)
        except (OSError, ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
            raise MagwlsError(
                f"{path}: not a watch's history: {error}. Add overwrite=true to begin anew"
            ) from error


def expanded_uncertainties(result: Result) -> dict[str, float]:
    """Of what each requirement judges, or else of each estimate that belongs to it or to none."""
    judged = {name: e["expanded_uncertainty"] for name, e in result.verdict["requirements"].items()}
    others = {
        name: COVERAGE_FACTOR * estimate.sigma_total
        for name, estimate in result.estimates.items()
        if not judged.get(measurand_named(name).requirement or "")
    }
    return others | {name: size for name, size in judged.items() if size}


def kinds_of_warning(result: Result) -> dict[str, str]:
    """Each warning under a key that stays the same while the numbers in its sentence change."""
    return {
        f"{entry['code']} {entry['runs']}": entry["message"]
        for entry in result.warning_details
        if entry["code"] != "runs_waiting"
    }
