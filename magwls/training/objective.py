"""What the training loop needs to know of a method."""

from typing import Any, Protocol

import jax

from magwls.networks.weights_file import Params

Batch = Any  # a pytree of NumPy arrays, all with one leading axis of examples


class Objective(Protocol):
    """The loop calls all of these in JAX's 64-bit mode."""

    def initial_params(self) -> Params:
        """Nested dictionaries of float32 arrays."""

    def batch(self, step: int) -> Batch:
        """A function of `step` alone, so that a resumed run sees what an unbroken one would."""

    def validation_batch(self) -> Batch:
        """The same examples at every call, from noise that `batch` never uses."""

    def loss(self, params: Params, example: Any) -> jax.Array:
        """A scalar for one example: a batch without its leading axis."""
