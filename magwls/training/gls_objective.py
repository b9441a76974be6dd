"""Training `ai_gls` end to end: the loss is the surprise at the error of the coloured-noise solve.

It is the Gaussian negative log likelihood of the four harmonic amplitudes' error, under the
covariance that the solve itself states. It falls only if errors shrink and error bars hold.
"""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import cho_solve

from magwls._runtime.workers import worker_pool
from magwls.errors import MagwlsError
from magwls.networks.settings import ModelSettings
from magwls.networks.variances import ROOT_LOADING, emitted_variances, initial_params
from magwls.networks.weights_file import Params
from magwls.noise_model.disturbances import shape_index
from magwls.preprocessing.segments import SEGMENT_ROWS
from magwls.simulation.backgrounds.sources import PARTS, NoiseSource
from magwls.simulation.protocol import Protocol
from magwls.solve import eliminate, solve_normal
from magwls.training.gls_examples import Example, facility_examples, recorded_examples
from magwls.training.settings import TrainingSettings

MOST_EXAMPLES = 2400  # from one noise source; each costs a noise fit
FACILITIES_FOR_WORKERS = 50


def solve_example(
    model: ModelSettings, params: Params, example: Example
) -> tuple[jax.Array, jax.Array]:
    """The amplitudes that the noise alone gives, and the inverse of their stated covariance."""
    variances = emitted_variances(model, params, example.inputs)
    rows = len(example.valid)
    both = example.valid[:, None] & example.valid[None]
    padding = jnp.diag(1.0 - example.valid)
    lags = np.abs(np.subtract.outer(np.arange(rows), np.arange(rows)))
    torque, readout = jnp.asarray(example.autocovariances)[:, lags] * both[None]
    root = jnp.linalg.cholesky(torque + ROOT_LOADING * jnp.diag(jnp.diag(torque)) + padding)
    shapes = jnp.asarray(example.shapes)[:, shape_index(rows, SEGMENT_ROWS).T].reshape(-1, rows)
    factor = jnp.vstack([shapes * example.valid[None], root.T, example.lines])
    weights = jnp.concatenate(
        [variances.shapes.ravel(), variances.torque, jnp.ones(len(example.lines))]
    )

    # XᵀΣ⁻¹X is the maximum over Z of 2XᵀZ − ZᵀΣZ. Holding Z at its optimum gives the exact value
    # and gradient, and spares the backward pass through the large factorisation.
    covariance = (factor.T * weights[None]) @ factor + variances.readout * readout
    covariance += 1e-13 * jnp.diag(jnp.diag(covariance))
    cholesky = jnp.linalg.cholesky(jax.lax.stop_gradient(covariance))
    solved = cho_solve((cholesky, True), example.columns)
    seen = factor @ solved
    quadratic = (seen.T * weights[None]) @ seen + variances.readout * solved.T @ readout @ solved
    normal = 2 * example.columns.T @ solved - quadratic

    normal = eliminate(normal, 2)  # the offset and the slope
    information = normal[:-1, :-1]
    return solve_normal(information, normal[:-1, -1:]).values[:, 0], information


class GlsObjective:
    def __init__(
        self,
        model: ModelSettings,
        training: TrainingSettings,
        protocol: Protocol,
        source: NoiseSource,
        seed: int,
    ) -> None:
        standard = ModelSettings("ai_gls", model.channels, model.causal, drift_degree=1)
        if model != standard:
            raise MagwlsError("of the model's settings, ai_gls takes only channels and causal")
        self._model, self._training, self._seed = model, training, seed
        self._protocol, self._source = protocol, source
        wanted = min(MOST_EXAMPLES, training.steps * training.batch_size)
        self._train = self._examples("train", training.facilities or -(-wanted // 6))
        self._validation = self._examples("validation", -(-training.validation_examples // 6))

    def _examples(self, part: str, campaigns: int) -> list[Example]:
        seeds = [(self._seed, PARTS.index(part), index) for index in range(campaigns)]
        if not self._training.facilities:
            groups = [self._recorded(part, np.random.default_rng(seed)) for seed in seeds]
        elif campaigns < FACILITIES_FOR_WORKERS:
            groups = list(map(facility_examples, seeds))
        else:
            with worker_pool() as pool:
                groups = list(pool.map(facility_examples, seeds, chunksize=20))
        if not any(groups):
            raise MagwlsError(f"the {part} part of the noise has no stretch long enough to fit")
        return [example for group in groups for example in group]

    def _recorded(self, part: str, rng: np.random.Generator) -> list[Example]:
        protocol = Protocol(self._protocol.runs[:1] * 6)
        windows = self._source.slices(part, [run.duration_s for run in protocol.runs], rng)
        return recorded_examples(protocol, windows, SEGMENT_ROWS)

    def initial_params(self) -> Params:
        return initial_params(self._model, self._seed)

    def batch(self, step: int) -> Example:
        rng = np.random.default_rng([self._seed, len(PARTS), step])
        chosen = rng.integers(len(self._train), size=self._training.batch_size)
        return _stacked([self._train[index] for index in chosen])

    def validation_batch(self) -> Example:
        return _stacked(self._validation)

    def loss(self, params: Params, example: Example) -> jax.Array:
        error, information = solve_example(self._model, params, example)
        excess = error - example.ideal_error
        surprise = excess @ information @ excess + jnp.sum(information * example.ideal_covariance)
        return (surprise - jnp.linalg.slogdet(information)[1]) / (2 * len(error))


def _stacked(examples: Sequence[Example]) -> Example:
    return jax.tree.map(lambda *arrays: np.stack(arrays), *examples)
