"""The training loop, for any objective: steps, validation, checkpoints and resuming."""

from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path

import jax
import numpy as np

from magwls._runtime.precision import in_float64
from magwls.errors import MagwlsError
from magwls.networks.settings import ModelSettings
from magwls.networks.weights_file import (
    BEST_WEIGHTS,
    Params,
    load_network,
    save_weights,
    weights_path,
)
from magwls.training.checkpoints import Checkpoints, History, State
from magwls.training.objective import Objective
from magwls.training.run_folder import write_metrics
from magwls.training.settings import SHIPPED, TrainingSettings
from magwls.training.step import Stepper


@in_float64
def run_training(
    objective: Objective,
    model: ModelSettings,
    training: TrainingSettings,
    folder: Path,
    report: Callable[[History], None] = lambda history: None,
    count: Callable[[int], None] = lambda step: None,
) -> History:
    """Train into `folder`, going on from its latest checkpoint if it has one.

    `report` is called with the state that is resumed, and with each one that is saved;
    `count` with the number of each step that is taken.
    """
    saved_steps = {*range(0, training.steps, training.validate_every), training.steps}
    stepper, checkpoints = Stepper(objective.loss, training), Checkpoints(folder, saved_steps)
    params = objective.initial_params()
    history = History(*np.full((2, training.steps + 1), np.nan))
    state = State(params, stepper.optimizer.init(params), history)
    validation = objective.validation_batch()

    def publish(state: State, best: Params | None) -> None:
        if best is not None:
            save_weights(folder / BEST_WEIGHTS, model.method, best, asdict(model))
        write_metrics(folder, *state.history)
        checkpoints.prune(state.history)
        report(state.history)

    def validate_and_save(state: State, step: int) -> None:
        loss = stepper.mean_loss(state.params, validation)
        state.history.validation_loss[step] = _finite(loss, "validation loss", step, checkpoints)
        checkpoints.save(state)
        publish(state, state.params if state.history.best_step == step else None)

    if checkpoints.steps():
        state = checkpoints.restore(checkpoints.steps()[-1], state)
        # A kill may have come between a checkpoint and the files that are made from it.
        best_step = state.history.best_step
        kept = best_step in checkpoints.steps()
        publish(state, checkpoints.restore(best_step, state).params if kept else None)
    else:
        if training.init_from is not None:
            state = state._replace(params=_pretrained(training.init_from, model, params))
        validate_and_save(state, 0)

    first = state.history.latest_step + 1
    batch = objective.batch(first)
    for step in range(first, training.steps + 1):
        params, moments, loss = stepper.update(state.params, state.moments, batch)
        batch = objective.batch(step + 1)  # while the devices work
        state = State(params, moments, state.history)
        state.history.training_loss[step] = _finite(float(loss), "loss", step, checkpoints)
        count(step)
        if step in saved_steps:
            validate_and_save(state, step)
    return state.history


def _finite(loss: float, name: str, step: int, checkpoints: Checkpoints) -> float:
    if np.isfinite(loss):
        return loss
    saved = checkpoints.steps()
    kept = f"The state after step {saved[-1]} is intact" if saved else "Nothing was saved"
    raise MagwlsError(
        f"{checkpoints.folder.parent}: the {name} turned {loss} at step {step}. {kept}. "
        "Check the noise record, or lower training.learning_rate, and train into a new folder"
    )


def _pretrained(origin: str, model: ModelSettings, fresh: Params) -> Params:
    path = weights_path(model.method, None if origin == SHIPPED else origin)

    def fresh_if_alike(theirs: ModelSettings, seed: int) -> Params:
        for name in ("channels", "causal", "features"):
            if getattr(theirs, name) != getattr(model, name):
                raise MagwlsError(
                    f"{path}: training.init_from needs "
                    f"model.{name}={getattr(theirs, name)}, not {getattr(model, name)}"
                )
        return fresh

    _, params = load_network(model.method, path, fresh_if_alike)
    return jax.tree.map(lambda values, like: values.astype(like.dtype), params, fresh)
