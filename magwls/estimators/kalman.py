"""The paper's Kalman baseline: the parameters as a slow random walk, seen through white noise.

The estimate is the state after the last row. It depends on the process and the measurement
covariance only through their ratio, so that is what is stored and tuned.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from magwls._runtime.compiling import quick_jit
from magwls._runtime.precision import in_float64
from magwls.estimators.fit import Fit, assemble_fit
from magwls.inference.problem import Problem
from magwls.inference.rows import Rows
from magwls.preprocessing.segments import Segment
from magwls.solve import covariance_of

BLOCK_ROWS = 640  # records are filtered block by block, so that one compilation serves all lengths
PRIOR_WIDTH = 1e10  # the prior covariance over that of the least-squares estimate
PROCESS_RATIOS = (0.0, *(10.0**power for power in range(-7, 1)))

Pair = tuple[jax.Array, jax.Array]


@quick_jit()
def _filter_block(
    covariance: jax.Array, design: np.ndarray, process: np.ndarray
) -> tuple[jax.Array, jax.Array, jax.Array]:
    """Filter (rows, states, campaigns) rows of unit variance; campaigns come last to vectorise.

    Returns the last covariance, and how the last state depends on the first and on each row.
    """
    identity = jnp.eye(len(covariance))[..., None]

    def update(covariance: jax.Array, row: Pair) -> Pair:
        template, drift = row
        covariance = covariance + drift * identity
        spread = jnp.sum(covariance * template[None], axis=1)
        innovation = 1 + jnp.sum(template * spread, axis=0, keepdims=True)
        return covariance - spread[:, None] * spread[None] / innovation[None], spread / innovation

    def carry_back(memory: jax.Array, row: Pair) -> Pair:
        template, kalman_gain = row
        gain = jnp.sum(memory * kalman_gain[None], axis=1)
        return memory - gain[:, None] * template[None], gain

    templates = jnp.asarray(design)
    last, kalman_gains = jax.lax.scan(update, covariance, (templates, jnp.asarray(process)))
    start = jnp.broadcast_to(identity, covariance.shape)
    memory, gains = jax.lax.scan(carry_back, start, (templates, kalman_gains), reverse=True)
    return last, memory, gains


@in_float64
def kalman_gains(design: np.ndarray, process_ratio: float) -> tuple[np.ndarray, np.ndarray]:
    """For designs (campaigns, rows, states): the gains (campaigns, states, rows) that give the
    last state from the data, and its covariance for unit measurement variance.

    Each step adds `process_ratio` times the variance with which a typical row sees each state.
    """
    rows = design.shape[1]
    normal = design.transpose(0, 2, 1) @ design
    scale = np.sqrt(np.diagonal(normal, axis1=1, axis2=2) / rows)
    scales = scale[:, :, None] * scale[:, None]
    padding = -rows % BLOCK_ROWS
    scaled = np.pad((design / scale[:, None]).transpose(1, 2, 0), [(0, padding), (0, 0), (0, 0)])
    process = np.pad(np.full(rows, float(process_ratio)), (0, padding))

    unit = normal / scales
    covariance_of(unit[np.argmin(np.linalg.det(unit))])  # which refuses a singular one
    covariance: Any = PRIOR_WIDTH * np.linalg.inv(unit).transpose(1, 2, 0)
    blocks = []
    for start in range(0, rows, BLOCK_ROWS):
        block = slice(start, start + BLOCK_ROWS)
        covariance, memory, gain = _filter_block(covariance, scaled[block], process[block])
        blocks.append((np.asarray(memory).transpose(2, 0, 1), np.asarray(gain).transpose(2, 1, 0)))
    onward, gains = np.eye(scale.shape[1]) / scale[:, :, None], []
    for memory, gain in reversed(blocks):
        gains.append(onward @ gain)
        onward = onward @ memory
    last = np.asarray(covariance).transpose(2, 0, 1) / scales
    return np.concatenate(gains[::-1], axis=2)[..., :rows], last


@dataclass(frozen=True)
class KalmanFilter:
    """With nothing to tune on, the parameters are taken as constant."""

    process_ratio: float = 0.0

    def gains(self, problem: Rows) -> list[np.ndarray]:
        def centred(segment: Segment, rows: np.ndarray) -> np.ndarray:
            return rows - problem.has_arbitrary_zero(segment) * rows.mean(axis=0)

        designs = [centred(segment, problem.design_of(segment)) for segment in problem.segments]
        gains = kalman_gains(np.vstack(designs)[None], self.process_ratio)[0][0]
        parts = np.hsplit(gains, np.cumsum([len(design) for design in designs])[:-1])
        return [centred(s, part.T).T for s, part in zip(problem.segments, parts, strict=True)]

    def __call__(self, problem: Problem) -> Fit:
        return assemble_fit(problem, self.gains(problem))


def tune_kalman(noise_only: Sequence[Rows]) -> KalmanFilter:
    """The filter that errs least on campaigns of training noise with no signal in them."""

    def error(candidate: KalmanFilter) -> float:
        estimates = [
            np.hstack(candidate.gains(problem))
            @ np.concatenate([s.stream.torque[s.rows] for s in problem.segments])
            for problem in noise_only
        ]
        return float(np.log(np.mean(np.square(estimates), axis=0)).sum())

    return min(map(KalmanFilter, PROCESS_RATIOS), key=error)
