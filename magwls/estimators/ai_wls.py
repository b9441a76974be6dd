"""`ai_wls`: least squares with a weight on each row, chosen by the trained network."""

import functools
from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from pathlib import Path

import jax
import numpy as np

from magwls.estimators.fit import Fit, assemble_fit, row_by_row, weighted_gains
from magwls.estimators.gls import robust_gls
from magwls.estimators.problem import Problem
from magwls.networks.row_weights import initial_params, row_weights
from magwls.networks.settings import ModelSettings
from magwls.networks.weights_file import Params, load_network
from magwls.precision import in_float64
from magwls.preprocessing.segments import Segment

# The network gets arrays of one shape whatever the campaign, so that it is compiled once.
SEGMENTS_AT_ONCE = 6
BASIS_COLUMNS = 8


@dataclass(frozen=True, eq=False)
class AiWls:
    model: ModelSettings
    params: Params

    def __call__(self, problem: Problem) -> Fit:
        own = self.on_own_rows(problem)
        weights = self.weights(own.segments)
        gains = self.gains(own, weights)
        trust = [np.minimum(weight / np.median(weight), 1.0) for weight in weights]
        if own is problem:
            return assemble_fit(problem, gains, weights=trust)
        # The noise model holds for the standard rows only. An efficient estimate is uncorrelated
        # with its distance from any other, so that distance squared estimates the excess variance.
        efficient = robust_gls(problem)
        fit = assemble_fit(own, gains, efficient.covariance, trust)
        distance = fit.values - efficient.values
        if problem.calibration:  # only the standard rows have the gains through the apparatus
            fit = replace(efficient, values=fit.values)
        return replace(fit, covariance=fit.covariance + np.outer(distance, distance))

    def on_own_rows(self, problem: Problem) -> Problem:
        """`problem`, with the rows and segments that the network was trained on."""
        rows = (self.model.rows_per_period, self.model.segment_rows)
        if rows == (problem.rows_per_period, problem.segment_rows):
            return problem
        return Problem(problem.campaign, *rows, calibrated_by=problem.calibration)

    def gains(self, problem: Problem, weights: Sequence[np.ndarray]) -> list[np.ndarray]:
        """Each segment's gain (combinations, rows), with the drift terms that it trained with."""
        degrees = [self.model.degree_for(int(s.offsets[-1]) + 1) for s in problem.segments]
        return weighted_gains(problem, [row_by_row(weight) for weight in weights], degrees)

    @in_float64
    def weights(self, segments: Sequence[Segment]) -> list[np.ndarray]:
        """For each segment's valid rows, inverse variances up to one common factor."""
        widest = max(segment.own_basis.shape[1] for segment in segments)
        shape = (SEGMENTS_AT_ONCE, self.model.segment_rows)
        weights = []
        for first in range(0, len(segments), SEGMENTS_AT_ONCE):
            group = segments[first : first + SEGMENTS_AT_ONCE]
            torque, mask = np.zeros(shape), np.zeros(shape, bool)
            basis = np.zeros((*shape, widest + -widest % BASIS_COLUMNS))
            for index, segment in enumerate(group):
                torque[index, segment.offsets] = segment.torque
                mask[index, segment.offsets] = True
                basis[index, segment.offsets, : segment.own_basis.shape[1]] = segment.own_basis
            padded = np.asarray(_weigh(astuple(self.model), self.params, torque, mask, basis))
            weights += [padded[index, segment.offsets] for index, segment in enumerate(group)]
        return weights


@functools.partial(jax.jit, static_argnums=0)
def _weigh(settings: tuple, params: Params, *arrays: jax.Array) -> jax.Array:
    return row_weights(ModelSettings(*settings), params, *arrays)


def load_ai_wls(checkpoint: str | Path | None = None) -> AiWls:
    """With the best weights of a training run's folder, or with the shipped ones."""
    return AiWls(*load_network("ai_wls", checkpoint, initial_params))
