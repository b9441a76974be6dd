"""One jitted step: the batch is sharded over all devices, and each works through micro-batches."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from magwls.networks.weights_file import Params
from magwls.training.objective import Batch
from magwls.training.settings import TrainingSettings

EXAMPLES = PartitionSpec("examples")
EVERYWHERE = PartitionSpec()


def make_optimizer(training: TrainingSettings) -> optax.GradientTransformation:
    """AdamW with cosine decay, on the parameters as one vector: that compiles and saves faster."""
    schedule = optax.cosine_decay_schedule(training.learning_rate, training.steps)
    parts = [optax.adamw(schedule, weight_decay=training.weight_decay)]
    if training.clip_norm is not None:
        parts.insert(0, optax.clip_by_global_norm(training.clip_norm))
    return optax.flatten(optax.chain(*parts))


class Stepper:
    """Updates and losses for a per-example `loss`. Use it in JAX's 64-bit mode."""

    def __init__(self, loss: Callable[[Params, Any], jax.Array], training: TrainingSettings):
        self.optimizer = make_optimizer(training)
        self._loss = loss
        self._mesh = Mesh(np.array(jax.devices()), ("examples",))
        self._micro_batch = min(training.micro_batch, -(-training.batch_size // self._mesh.size))
        self._update = jax.jit(self._updated)
        self._mean_loss = jax.jit(self._summed(self._weighted_loss))

    def update(self, params: Params, moments: Any, batch: Batch) -> tuple[Params, Any, jax.Array]:
        """The new parameters and optimiser state, and the batch's mean loss before the step."""
        return self._update(*self._replicated((params, moments)), self._sharded(batch))

    def mean_loss(self, params: Params, batch: Batch) -> float:
        return float(self._mean_loss(self._replicated(params), self._sharded(batch)))

    def _updated(self, params: Params, moments: Any, shards: Any) -> tuple[Any, Any, jax.Array]:
        loss, gradient = self._summed(jax.value_and_grad(self._weighted_loss))(params, shards)
        gradient = jax.tree.map(lambda part, like: part.astype(like.dtype), gradient, params)
        changes, moments = self.optimizer.update(gradient, moments, params)
        return optax.apply_updates(params, changes), moments, loss

    def _weighted_loss(self, params: Params, micro_batch: tuple[Batch, jax.Array]) -> jax.Array:
        examples, shares = micro_batch
        if len(shares) == 1:  # an axis of length one would cost XLA a transpose of every array
            return self._loss(params, jax.tree.map(lambda array: array[0], examples)) * shares[0]
        return jax.vmap(self._loss, in_axes=(None, 0))(params, examples) @ shares

    def _summed(self, function: Callable[[Params, Any], Any]) -> Callable[[Params, Any], Any]:
        """The sum over all micro-batches, in float64 so that their order hardly matters."""

        def on_device(params: Params, shard: Any) -> Any:
            _, parts = jax.lax.scan(lambda _, micro: (None, function(params, micro)), None, shard)
            totals = jax.tree.map(lambda part: part.sum(axis=0, dtype=jnp.float64), parts)
            return jax.lax.psum(totals, "examples")

        return jax.shard_map(
            on_device,
            mesh=self._mesh,
            in_specs=(EVERYWHERE, EXAMPLES),
            out_specs=EVERYWHERE,
            check_vma=False,
        )

    def _replicated(self, tree: Any) -> Any:
        return jax.device_put(tree, NamedSharding(self._mesh, EVERYWHERE))

    def _sharded(self, batch: Batch) -> Any:
        """Micro-batches, and each example's share of the mean. Repeats with no share fill up."""
        count = len(jax.tree.leaves(batch)[0])
        places = np.arange(count + -count % (self._mesh.size * self._micro_batch))
        if len(places) > count:
            batch = jax.tree.map(lambda array: array[places % count], batch)
        shape = (len(places) // self._micro_batch, self._micro_batch)
        stacked = jax.tree.map(
            lambda array: array.reshape(shape + array.shape[1:]), (batch, (places < count) / count)
        )
        return jax.device_put(stacked, NamedSharding(self._mesh, EXAMPLES))
