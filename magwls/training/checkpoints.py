"""The best and the latest state of a training run, kept by Orbax in `checkpoints/<step>`."""

import shutil
import zlib
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
import orbax.checkpoint as ocp

from magwls.errors import MagwlsError
from magwls.networks.weights_file import Params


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
    """A step's folder gets its name only when it is complete, and others go only after that."""

    def __init__(self, run_folder: Path) -> None:
        self.folder = run_folder.resolve() / "checkpoints"
        self._orbax = ocp.Checkpointer(ocp.StandardCheckpointHandler())

    def steps(self) -> list[int]:
        return sorted(int(path.name) for path in self.folder.glob("*") if path.name.isdecimal())

    def save(self, state: State) -> None:
        path = self.folder / str(state.history.latest_step)
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            self._orbax.save(path, _stored(state))
        except Exception as error:  # Orbax and its storage layer raise many kinds
            raise MagwlsError(
                f"{path}: cannot write the checkpoint: {_gist(error)}. Earlier ones are intact: "
                "run the same command again to resume"
            ) from error

    def prune(self, history: History) -> None:
        """Remove all but the best and the latest, and whatever a killed write has left."""
        for path in sorted(self.folder.iterdir(), reverse=True):  # leftovers before namesakes
            if path.name not in (str(history.best_step), str(history.latest_step)):
                discarded = path.rename(path.with_name(f"{path.name}.discarded"))
                shutil.rmtree(discarded, ignore_errors=True)

    def restore(self, step: int, template: State) -> State:
        """The state after `step` steps, as NumPy arrays shaped like those of `template`."""
        path = self.folder / str(step)
        try:
            stored = self._orbax.restore(path, _stored(template))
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
