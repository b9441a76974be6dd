"""The best and the latest state of a training run, kept by Orbax in `checkpoints/<step>`."""

import logging
import os
import re
import shutil
import tempfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
import orbax.checkpoint as ocp

from magwls._runtime.storage import write_together
from magwls.errors import MagwlsError
from magwls.networks.weights_file import Params

# What a kill leaves of a write, of a removal, or of a write by the first release.
_LEFTOVER = re.compile(r"[0-9]+(\.partial|\.discarded|\.orbax-checkpoint-tmp(-[0-9]+)?)+")
_MARK = "_METADATA"  # a file in each of Orbax's checkpoints
_WINDOWS_LONGEST_PATH = 259 if os.name == "nt" else None  # unless long paths are switched on
DEEPEST_PATH = 60  # characters that a checkpoint adds to the run's folder while it is written


class History(NamedTuple):
    """Losses by the number of steps taken, from 0 to the last; NaN where there is none."""

    training_loss: np.ndarray  # of the batch that the step learned from
    validation_loss: np.ndarray

    @property
    def latest_step(self) -> int:
        return int(np.flatnonzero(np.isfinite(self.validation_loss))[-1])

    @property
    def best_step(self) -> int:
        return int(np.nanargmin(self.validation_loss))


class State(NamedTuple):
    params: Params
    moments: Any  # the optimiser's
    history: History


class Checkpoints:
    """A step's folder gets its name only when it is complete, and others go only after that.

    The run saves only at `saved_steps`. Whatever else is in the folder is the user's.
    """

    def __init__(self, run_folder: Path, saved_steps: Collection[int]) -> None:
        self.folder = run_folder.resolve() / "checkpoints"
        self._names = {str(step) for step in saved_steps}
        # Orbax still reads its OCDBT layout, which has long names and fails under brackets.
        self._orbax = ocp.Checkpointer(ocp.PyTreeCheckpointHandler(use_ocdbt=False))

    def steps(self) -> list[int]:
        found = (path for path in self.folder.glob("*") if path.name in self._names)
        return sorted(int(path.name) for path in found if path.is_dir())

    def save(self, state: State) -> None:
        path = self.folder / str(state.history.latest_step)
        partial = path.with_suffix(".partial")
        try:
            with _scratch() as scratch:
                self._orbax.save(scratch, _stored(state))
                shutil.rmtree(partial, ignore_errors=True)
                files = [file for file in scratch.rglob("*") if file.is_file()]
                write_together({partial / f.relative_to(scratch): f.read_bytes() for f in files})
            partial.rename(path)
        except Exception as error:  # Orbax and its storage layer raise many kinds
            raise MagwlsError(
                f"{path}: cannot write the checkpoint: {_gist(error)}. Earlier ones are intact: "
                f"{self._way_out()}"
            ) from error

    def _way_out(self) -> str:
        length = len(str(self.folder.parent))
        if _WINDOWS_LONGEST_PATH is None or length + DEEPEST_PATH <= _WINDOWS_LONGEST_PATH:
            return "run the same command again to resume"
        return (
            f"this folder's path has {length} characters, and Windows may need one of at most "
            f"{_WINDOWS_LONGEST_PATH - DEEPEST_PATH}. Move the folder, and resume there"
        )

    def prune(self, history: History) -> None:
        """Remove our checkpoints but the best and the latest, and what a killed write has left."""
        folders = [path for path in self.folder.iterdir() if not path.is_symlink()]
        for path in folders:
            if _LEFTOVER.fullmatch(path.name) and path.name.partition(".")[0] in self._names:
                shutil.rmtree(path, ignore_errors=True)
        outdated = self._names - {str(history.best_step), str(history.latest_step)}
        for path in folders:
            if path.name in outdated and (path / _MARK).is_file():
                with suppress(OSError):  # one that is in use can go the next time
                    shutil.rmtree(path.rename(path.with_name(f"{path.name}.discarded")))

    def restore(self, step: int, template: State) -> State:
        """The state after `step` steps, as NumPy arrays shaped like those of `template`."""
        path = self.folder / str(step)
        try:
            with _scratch() as scratch:
                shutil.copytree(path, scratch, copy_function=shutil.copyfile)
                stored = self._orbax.restore(scratch, _stored(template))
            leaves = _split(stored["values"], jax.tree.leaves(template))
            if zlib.crc32(stored["values"]) != stored["checksum"]:
                raise ValueError("its checksum does not match")
            state = jax.tree.unflatten(jax.tree.structure(template), leaves)
            if state.history.latest_step != step:
                raise ValueError(f"it holds step {state.history.latest_step}")
        except Exception as error:  # as in `save`
            others = [other for other in self.steps() if other != step]
            raise MagwlsError(
                f"{path}: damaged, or not a checkpoint of this run: {_gist(error)}. Remove that "
                f"folder to {f'resume from step {others[-1]}' if others else 'start afresh'}"
            ) from error
        return state


@contextmanager
def _scratch() -> Iterator[Path]:
    """A plain, local path for Orbax, which takes some folders' names for patterns or addresses."""

    def matters(record: logging.LogRecord) -> bool:
        return "Skipping merge of OCDBT" not in record.getMessage()  # that layout is switched off

    logging.getLogger("absl").addFilter(matters)
    try:
        with tempfile.TemporaryDirectory(prefix="magwls-", ignore_cleanup_errors=True) as folder:
            yield Path(folder).resolve() / "checkpoint"
    finally:
        logging.getLogger("absl").removeFilter(matters)


def _stored(state: State) -> dict[str, np.ndarray]:
    """One vector, which float64 holds exactly: Orbax's time goes by the number of arrays."""
    values = np.concatenate([np.asarray(leaf, float).ravel() for leaf in jax.tree.leaves(state)])
    return {"values": values, "checksum": np.array(zlib.crc32(values.tobytes()), np.int64)}


def _split(values: np.ndarray, templates: list[Any]) -> list[np.ndarray]:
    parts = np.split(values, np.cumsum([leaf.size for leaf in templates])[:-1])
    return [
        part.reshape(leaf.shape).astype(leaf.dtype)
        for part, leaf in zip(parts, templates, strict=True)
    ]


def _gist(error: Exception) -> str:
    return (str(error).strip().splitlines() or [type(error).__name__])[0][:200].rstrip(".")
