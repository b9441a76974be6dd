"""A network's weights as a plain .npz file: no pickle, and no layout that a library may change.

The entry `header` is JSON with the format's version, the method, the model's settings and the
versions of the code that fed the network. Every other entry is one array, named by its path in the
parameter tree.
"""

import io
import json
import zipfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from magwls import noise_model
from magwls._runtime.snapshots import Snapshot
from magwls._runtime.storage import write_atomically
from magwls.errors import MagwlsError
from magwls.networks import FEATURES_VERSIONS
from magwls.networks.settings import ModelSettings

FORMAT = 1
BEST_WEIGHTS = "weights.npz"  # in a training run's folder
SHIPPED_FOLDER = Path(__file__).resolve().parents[1] / "weights"
LARGEST_BYTES = 2**28

Params = dict[str, Any]
_loaded: dict[Path, str] = {}  # the SHA-256 of each file, as `load_weights` last found it


def input_versions(method: str) -> dict[str, int]:
    """Today's versions of the code that feeds the network. `ai_wls` never sees the noise fit."""
    versions = {"features": FEATURES_VERSIONS[method]}
    if method == "ai_gls":
        versions["noise_fit"] = noise_model.VERSION
    return versions


def require_input_versions(method: str, record: Mapping[str, Any], path: Path) -> None:
    """Refuse the file at `path` unless its `record` has today's versions. An absent one is 1."""
    saved, today = record.get("versions", {}), input_versions(method)
    if not isinstance(saved, dict) or any(type(number) is not int for number in saved.values()):
        raise MagwlsError(f"{path}: damaged: versions must map names to integers, not {saved!r}")
    for name in sorted(saved.keys() | today.keys()):
        theirs, ours = saved.get(name, 1), today.get(name)
        if theirs != ours:
            other = "an earlier" if ours is not None and theirs < ours else "a newer"
            raise MagwlsError(
                f"{path}: {method} was trained on version {theirs} of the "
                f"{name.replace('_', ' ')}, and this magwls has "
                f"{'none' if ours is None else f'version {ours}'}. "
                f"Train again into a new folder, or use {other} magwls"
            )


def save_weights(path: Path, method: str, params: Params, settings: Mapping[str, Any]) -> None:
    versions = input_versions(method)
    header = {"format": FORMAT, "method": method, "model": dict(settings), "versions": versions}
    entries: dict[str, Any] = {"header": json.dumps(header), **dict(_leaves(params))}
    content = io.BytesIO()
    np.savez(content, **entries)
    write_atomically(path, content.getvalue())


def weights_path(method: str, checkpoint: str | Path | None) -> Path:
    """Where a training folder keeps its best weights; for None, the shipped ones."""
    if checkpoint is None:
        return SHIPPED_FOLDER / f"{method}.npz"
    folder = Path(checkpoint).expanduser()
    return folder if folder.suffix == ".npz" and not folder.is_dir() else folder / BEST_WEIGHTS


def method_of(checkpoint: str | Path) -> str:
    """The method that a training folder or a weights file was trained for."""
    return str(_read(weights_path("", checkpoint))[0]["method"])


def load_weights(method: str, checkpoint: str | Path | None) -> tuple[Params, dict[str, Any]]:
    """The parameters and model settings in a training folder or a weights file, or as shipped."""
    path = weights_path(method, checkpoint)
    header, arrays, _loaded[path] = _read(path)
    if header["format"] != FORMAT:
        raise MagwlsError(
            f"{path}: weights in format {header['format']}, and this magwls reads format {FORMAT}"
        )
    if header["method"] != method:
        raise MagwlsError(f"{path}: these weights are for {header['method']}, not for {method}")
    require_input_versions(method, header, path)
    params: Params = {}
    for name, values in arrays.items():
        if values.dtype.kind != "f" or not np.isfinite(values).all():
            raise MagwlsError(f"{path}: damaged: {name} holds something other than finite numbers")
        *branches, leaf = name.split("/")
        node = params
        for branch in branches:
            node = node.setdefault(branch, {})
        node[leaf] = values
    return params, header["model"]


def weights_sha256(method: str, checkpoint: str | Path | None) -> str:
    """Of the bytes that were last loaded, which a running training may have replaced since."""
    path = weights_path(method, checkpoint)
    return _loaded.get(path) or _read(path)[2]


def load_network(
    method: str, checkpoint: str | Path | None, blank: Callable[[ModelSettings, int], Params]
) -> tuple[ModelSettings, Params]:
    """`load_weights`, checked against the parameters that `blank` makes for the saved settings.

    With no `checkpoint` that slow check is left out, since the tests make it on the shipped file.
    """
    params, saved = load_weights(method, checkpoint)
    path = weights_path(method, checkpoint)
    model = ModelSettings.from_saved(saved, path)
    if checkpoint is not None:
        _require_shapes(params, blank(model, 0), path)
    return model, params


def _require_shapes(params: Params, expected: Params, path: Path) -> None:
    """Refuse `params` unless they have the names and shapes of `expected`."""
    found, wanted = ({n: v.shape for n, v in _leaves(tree)} for tree in (params, expected))
    for name in sorted(found.keys() | wanted.keys()):
        if found.get(name) != wanted.get(name):
            raise MagwlsError(
                f"{path}: the weights do not fit the model: {name} is "
                f"{found.get(name, 'absent')} here, and {wanted.get(name, 'absent')} in the model"
            )


def _read(path: Path) -> tuple[dict[str, Any], dict[str, np.ndarray], str]:
    """The header, the arrays and the file's SHA-256."""
    if not path.is_file():
        raise MagwlsError(
            f"{path}: no such file. A checkpoint is the folder of a `magwls train` run "
            "that has reached its first validation"
        )
    try:
        with Snapshot(path) as snapshot:
            with zipfile.ZipFile(snapshot.open()) as archive:
                if sum(entry.file_size for entry in archive.infolist()) > LARGEST_BYTES:
                    raise ValueError(f"it unpacks to more than {LARGEST_BYTES:,} bytes")
            with np.load(snapshot.open(), allow_pickle=False) as file:
                arrays = {name: np.asarray(file[name]) for name in file.files}
        header = json.loads(str(arrays.pop("header", "{}")))
        if not isinstance(header, dict) or not {"format", "method", "model"} <= header.keys():
            raise ValueError("it has no magwls header")
    except Exception as error:  # zipfile and NumPy raise many kinds on damaged bytes
        raise MagwlsError(f"{path}: damaged, or not a magwls weights file: {error}") from error
    return header, arrays, snapshot.fingerprint.sha256


def _leaves(tree: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in tree.items():
        if isinstance(value, Mapping):
            yield from _leaves(value, f"{prefix}{name}/")
        else:
            yield prefix + name, value
