"""A training run's plain files: its settings, which a resumed run must match, and its metrics."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from magwls.errors import MagwlsError
from magwls.storage import write_atomically, write_json

FORMAT = 1  # of the folder as a whole, checkpoints included
SETTINGS = "settings.json"
METRICS = "metrics.csv"


def claim_folder(folder: Path, settings: Mapping[str, Any]) -> None:
    """Record `settings` in a new run's folder, or check that they are those of the run there."""
    path = folder / SETTINGS
    if not path.exists():
        if any((folder / name).exists() for name in ("checkpoints", "weights.npz", METRICS)):
            raise MagwlsError(
                f"{folder}: holds training files but no {SETTINGS}, so it is not a magwls run. "
                "Choose another hydra.run.dir"
            )
        write_json(path, {"format": FORMAT, "settings": settings})
        return
    try:
        record = json.loads(path.read_bytes())
        version, saved = record["format"], _flatten(record["settings"])
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise MagwlsError(f"{path}: damaged, or not a training run's settings: {error}") from error
    if version != FORMAT:
        raise MagwlsError(f"{path}: a run in format {version}, and this magwls resumes {FORMAT}")
    wanted = _flatten(json.loads(json.dumps(settings)))
    changes = [
        f"{key} is {saved.get(key, 'unset')} there and {wanted.get(key, 'unset')} here"
        for key in sorted(saved.keys() | wanted.keys())
        if saved.get(key) != wanted.get(key)
    ]
    if changes:
        raise MagwlsError(
            f"{folder} holds a run with other settings: {'; '.join(changes[:5])}. Repeat its "
            "settings to resume it, or choose another hydra.run.dir"
        )


def write_metrics(folder: Path, training_loss: np.ndarray, validation_loss: np.ndarray) -> None:
    """One line for each step taken so far. A loss that was not computed is left empty."""
    lines = ["step,training_loss,validation_loss"]
    for step, losses in enumerate(zip(training_loss, validation_loss, strict=True)):
        if np.isfinite(losses).any():
            cells = [f"{loss:.9g}" if np.isfinite(loss) else "" for loss in losses]
            lines.append(",".join([str(step), *cells]))
    write_atomically(folder / METRICS, "\n".join(lines) + "\n")


def _flatten(settings: Mapping[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        if isinstance(value, Mapping):
            flat |= {f"{key}.{inner}": item for inner, item in _flatten(value).items()}
        else:
            flat[key] = value
    return flat
