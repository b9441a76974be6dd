"""A training run's plain files: its settings, which a resumed run must match, and its metrics."""

import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from magwls._runtime.storage import write_atomically, write_json
from magwls._runtime.stored_settings import with_added_keys
from magwls.errors import MagwlsError
from magwls.networks.weights_file import BEST_WEIGHTS, input_versions, require_input_versions

FORMAT = 1  # of the folder as a whole, checkpoints included
SETTINGS = "settings.json"
METRICS = "metrics.csv"
FREE_KEYS = "noise.recording."  # the user chooses the keys under it, so they may come and go


def claim_folder(folder: Path, method: str, settings: Mapping[str, Any]) -> None:
    """Record `settings` in a new run's folder, or check that they are those of the run there."""
    if (folder / SETTINGS).exists():
        _require_same_run(folder, method, settings)
    elif any((folder / name).exists() for name in ("checkpoints", BEST_WEIGHTS, METRICS)):
        raise MagwlsError(
            f"{folder}: holds training files but no {SETTINGS}, so it is not a magwls run. "
            "Choose another hydra.run.dir"
        )
    else:
        write_json(folder / SETTINGS, _record(method, settings))


def folder_for(parent: Path, method: str, settings: Mapping[str, Any]) -> Path:
    """The folder in `parent` that holds this run, whatever its name, or else a name for it."""
    for path in sorted(parent.glob(f"*/{SETTINGS}")):
        with suppress(MagwlsError):
            _require_same_run(path.parent, method, settings)
            return path.parent
    digest = hashlib.sha256(json.dumps(_record(method, settings), sort_keys=True).encode())
    return parent / f"training-{digest.hexdigest()[:8]}"


def write_metrics(folder: Path, training_loss: np.ndarray, validation_loss: np.ndarray) -> None:
    """One line for each step taken so far. A loss that was not computed is left empty."""
    lines = ["step,training_loss,validation_loss"]
    for step, losses in enumerate(zip(training_loss, validation_loss, strict=True)):
        if np.isfinite(losses).any():
            cells = [f"{loss:.9g}" if np.isfinite(loss) else "" for loss in losses]
            lines.append(",".join([str(step), *cells]))
    write_atomically(folder / METRICS, "\n".join(lines) + "\n")


def _record(method: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    return {"format": FORMAT, "versions": input_versions(method), "settings": settings}


def _require_same_run(folder: Path, method: str, settings: Mapping[str, Any]) -> None:
    path = folder / SETTINGS
    try:
        record = json.loads(path.read_bytes())
        version, saved = record["format"], _flatten(with_added_keys(record["settings"]))
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise MagwlsError(f"{path}: damaged, or not a training run's settings: {error}") from error
    if version != FORMAT:
        raise MagwlsError(f"{path}: a run in format {version}, and this magwls resumes {FORMAT}")
    wanted = _flatten(json.loads(json.dumps(settings)))
    if unknown := [key for key in saved if key not in wanted and not key.startswith(FREE_KEYS)]:
        raise MagwlsError(
            f"{path}: this magwls does not know the settings {', '.join(unknown)}. Resume the run "
            "with a newer magwls, or choose another hydra.run.dir"
        )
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
    require_input_versions(method, record, path)


def _flatten(settings: Mapping[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        if isinstance(value, Mapping):
            flat |= {f"{key}.{inner}": item for inner, item in _flatten(value).items()}
        else:
            flat[key] = value
    return flat
