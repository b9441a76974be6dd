"""`ai_wls`: least squares with a weight on each row, chosen by the trained network."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from pathlib import Path
from typing import Any

import jax
import numpy as np

from magwls._runtime.compiling import quick_jit
from magwls._runtime.precision import in_float64
from magwls.errors import MagwlsError
from magwls.estimators.fit import Fit, assemble_fit, through, weighted_gains
from magwls.estimators.gls import robust_gls
from magwls.inference.problem import Problem, of_paper_cube
from magwls.inference.rows import Rows, prepare
from magwls.model.point import evaluate
from magwls.networks.low_pass import LowPass
from magwls.networks.row_weights import initial_params, row_weights
from magwls.networks.settings import ModelSettings
from magwls.networks.weights_file import Params, load_network
from magwls.preprocessing.segments import FEWEST_SEGMENT_ROWS, Segment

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
        gains, trust = self.gains(own, weights), [_trust(weight) for weight in weights]
        if own is problem:
            return assemble_fit(problem, gains, weights=trust)
        # The noise model holds for the standard rows only. An efficient estimate is uncorrelated
        # with its distance from any other, so that distance squared estimates the excess variance.
        efficient, values = robust_gls(problem), through(gains, [s.torque for s in own.segments])
        distance, by_run = values - efficient.values, [np.zeros(len(s.time)) for s in own.streams]
        for segment, each in zip(own.segments, trust, strict=True):
            by_run[segment.run][segment.rows] = each
        triples = zip(problem.streams, own.streams, by_run, strict=True)
        return replace(
            efficient,
            values=values,
            covariance=efficient.covariance + np.outer(distance, distance),
            weights=tuple(np.interp(at.time, of.time, each) for at, of, each in triples),
        )

    def on_own_rows(self, problem: Problem) -> Rows:
        """`problem`, with the rows and segments that the network was trained on."""
        shape = (self.model.rows_per_period, self.model.segment_rows)
        if shape == (problem.rows_per_period, problem.segment_rows):
            return problem
        if problem.joint is None:
            return prepare(problem.campaign, *shape)
        if any(run.witnesses for run in problem.campaign.runs):
            raise MagwlsError("witnesses need a network that was trained on the standard rows")
        own = prepare(problem.campaign, *shape)
        point = evaluate(own.models, problem.joint.point.changes)
        return of_paper_cube(own, point, problem.joint.posterior.start)

    def gains(self, problem: Rows, weights: Sequence[np.ndarray]) -> list[np.ndarray]:
        """Each segment's gain (combinations, rows), with the drift terms that it trained with."""
        weightings, degrees = [], []
        for segment, weight in zip(problem.segments, weights, strict=True):
            weightings.append(self._low_pass(segment).weighting(weight))
            degree = self.model.degree_for(int(segment.offsets[-1]) + 1)
            degrees.append(degree if weight.any() else -1)
        return weighted_gains(problem, weightings, degrees)

    @in_float64
    def weights(self, segments: Sequence[Segment]) -> list[np.ndarray]:
        """For each segment's valid rows, inverse variances up to one common factor.

        They are zero for rows that the low-pass filter or an unpadded network leaves out.
        """
        widest = max(segment.own_basis.shape[1] for segment in segments)
        shape = (SEGMENTS_AT_ONCE, self.model.segment_rows)
        weights = []
        for first in range(0, len(segments), SEGMENTS_AT_ONCE):
            group = segments[first : first + SEGMENTS_AT_ONCE]
            torque, mask = np.zeros(shape), np.zeros(shape, bool)
            basis = np.zeros((*shape, widest + -widest % BASIS_COLUMNS))
            for index, segment in enumerate(group):
                low_pass = self._low_pass(segment)
                kept = segment.offsets[low_pass.kept]
                if len(kept) >= FEWEST_SEGMENT_ROWS:
                    torque[index, kept], mask[index, kept] = low_pass(segment.torque), True
                    basis[index, kept, : segment.own_basis.shape[1]] = low_pass(segment.own_basis)
            padded = np.asarray(_weigh(astuple(self.model), self.params, (torque, mask, basis)))
            weights += [padded[index, segment.offsets] for index, segment in enumerate(group)]
        return weights

    @in_float64
    def compile(self) -> None:
        """Make the network's program for the usual shapes, ahead of its use."""
        torque = np.zeros((SEGMENTS_AT_ONCE, self.model.segment_rows))
        basis = np.zeros((*torque.shape, BASIS_COLUMNS))
        _weigh(astuple(self.model), self.params, (torque, torque != 0, basis))

    def _low_pass(self, segment: Segment) -> LowPass:
        return LowPass(segment.offsets, self.model.low_pass_rows)


def _trust(weights: np.ndarray) -> np.ndarray:
    """1 for a row that weighs as much as the median of those that are used, or more."""
    return np.minimum(weights / np.median(weights[weights > 0]), 1.0) if weights.any() else weights


@quick_jit("settings", optimised=False)
def _weigh(settings: tuple, params: Params, arrays: tuple[Any, ...]) -> jax.Array:
    return row_weights(ModelSettings(*settings), params, *arrays)


def load_ai_wls(checkpoint: str | Path | None = None) -> AiWls:
    """With the best weights of a training run's folder, or with the shipped ones."""
    return AiWls(*load_network("ai_wls", checkpoint, initial_params))
