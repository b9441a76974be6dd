"""A tiny regression for the loop to train, so that its tests need not compile a network.

`python -m tests.training.toy FOLDER [STEP]` trains it, and is killed while writing STEP.
"""

import os
import signal
import sys
from dataclasses import dataclass
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np

from magwls.networks.settings import ModelSettings
from magwls.training.loop import run_training
from magwls.training.settings import TrainingSettings

SLOPES = np.array([1.0, -2.0, 0.5])
# Eleven examples fill neither the micro-batches nor two devices evenly.
TRAINING = TrainingSettings(
    steps=30, batch_size=11, micro_batch=2, learning_rate=0.3, clip_norm=5.0, validate_every=10
)


@dataclass
class ToyObjective:
    nan_at: int | None = None
    validation_slopes: tuple[float, ...] = tuple(SLOPES)

    def initial_params(self):
        return {"line": {"slopes": np.zeros(3, np.float32)}}

    def batch(self, step):
        rng = np.random.default_rng(step)
        inputs = rng.standard_normal((TRAINING.batch_size, 3))
        targets = inputs @ SLOPES + 0.1 * rng.standard_normal(len(inputs))
        return inputs, targets * (np.nan if step == self.nan_at else 1)

    def validation_batch(self):
        return np.eye(3), np.array(self.validation_slopes)

    def loss(self, params, example):
        inputs, target = example
        return jnp.square(inputs @ params["line"]["slopes"] - target)


def train_toy(folder, training=TRAINING, **objective):
    return run_training(ToyObjective(**objective), ModelSettings(), training, Path(folder))


def _die_before_the_folder_gets_its_name(step):
    def watch(event, arguments):
        if event == "os.rename" and Path(arguments[1]).name == step:
            os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(watch)


if __name__ == "__main__":
    if len(sys.argv) > 2:
        _die_before_the_folder_gets_its_name(sys.argv[2])
    train_toy(sys.argv[1])
    print(jax.device_count())
