"""AI-WLS as the loop trains it: templates, network, solve and the paper's percentage loss."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp

from magwls.networks.row_weights import initial_params, row_weights
from magwls.networks.settings import ModelSettings
from magwls.networks.weights_file import Params
from magwls.physics.design import design_matrix
from magwls.solve import solve_weighted
from magwls.training.examples import Example, Examples


@dataclass(frozen=True, eq=False)
class WlsObjective:
    model: ModelSettings
    examples: Examples
    seed: int

    def initial_params(self) -> Params:
        return initial_params(self.model, self.seed)

    def batch(self, step: int) -> Example:
        return self.examples.batch(step)

    def validation_batch(self) -> Example:
        return self.examples.validation_batch()

    def estimate(self, params: Params, example: Example) -> jax.Array:
        """The determined combinations, from the example's noise with its true signal added."""
        layout, mask = example.layout, jnp.asarray(example.mask)
        design = design_matrix(layout.waveforms, layout.coefficients)
        torque = example.noise + design @ example.truth
        weights = row_weights(self.model, params, torque, mask, jnp.asarray(layout.basis))
        leading_design = design_matrix(layout.waveforms, layout.coefficients[..., layout.pivots])
        return solve_weighted(leading_design, jnp.asarray(layout.drift), torque, weights)

    def loss(self, params: Params, example: Example) -> jax.Array:
        truth = example.layout.combinations @ example.truth
        return jnp.abs(self.estimate(params, example) / truth - 1) @ example.layout.loss_weights
