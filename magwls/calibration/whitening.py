"""Each run's residual as independent numbers of unit variance.

A segment's offset and slope are free, so its rows say nothing of the mean angle. One more number
does, for a run that swings: with the true angle in the equation of motion, the torque that is left
over averages to zero. Slow noise makes it doubtful, and that doubt is judged from the run itself.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from magwls.calibration.run_model import RunModel
from magwls.noise_model.covariance import whitener
from magwls.preprocessing.segments import Segment, drift_basis
from magwls.preprocessing.streams import robust_sigma

MODEL_PRECISION = 3e-6  # of a segment's signal; it matters only for data with hardly any noise
LEVEL_PARTS = 5  # a run is cut into this many, whose mean torques show the slow noise
LEVEL_OUTLIER = 2.5  # robust σ at which a part, such as one with a kick in it, has half weight
ROUGH_DRIFT_DEGREE = 3


@dataclass(frozen=True, eq=False)
class Whitening:
    """Of one run."""

    segments: list[tuple[np.ndarray, np.ndarray]]  # each one's rows, and its matrix
    level: np.ndarray  # (0 or 1, rows): the weights of the mean torque, over its σ
    level_offset: np.ndarray  # (0 or 1,): what the readout's jumps take from that mean

    def __call__(self, columns: np.ndarray) -> np.ndarray:
        parts = [matrix @ columns[rows] for rows, matrix in self.segments]
        return np.concatenate([*parts, self.level @ columns])

    def of_residual(self, residual: np.ndarray) -> np.ndarray:
        white = self(residual)
        white[len(white) - len(self.level) :] += self.level_offset
        return white

    def gains(self, white: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From gains on the white numbers, (values, numbers): those on the rows through the
        segments, and those on the level."""
        on_rows, first = np.zeros((len(white), self.level.shape[1])), 0
        for rows, matrix in self.segments:
            on_rows[:, rows] = white[:, first : first + len(rows)] @ matrix
            first += len(rows)
        return on_rows, white[:, first:]


def whitenings_of(
    models: Sequence[RunModel],
    segments: Sequence[Segment],
    covariances: Sequence[np.ndarray] | None,
    residuals: Sequence[np.ndarray] | None,
) -> list[Whitening]:
    """Without `covariances` and `residuals` the noise counts as white, for a first rough fit."""
    matrices: list[list[tuple[np.ndarray, np.ndarray]]] = [[] for _ in models]
    for index, segment in enumerate(segments):
        count, degree = len(segment.rows), ROUGH_DRIFT_DEGREE if covariances is None else 1
        noise = (
            _rough_variance(segment) * np.eye(count) if covariances is None else covariances[index]
        )
        floor = count * (MODEL_PRECISION * robust_sigma(segment.torque)) ** 2 * np.eye(count)
        matrix = whitener(noise + floor, drift_basis(segment.offsets, degree))
        matrices[segment.run].append((segment.rows, matrix))
    left_over = [None] * len(models) if residuals is None else residuals
    return [
        Whitening(own, *_level(model, residual))
        for own, model, residual in zip(matrices, models, left_over, strict=True)
    ]


def _rough_variance(segment: Segment) -> float:
    return float(np.mean(segment.residual**2)) or 1e-50


def _level(model: RunModel, residual: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    stream, swing = model.stream, model.swing
    if swing is None:
        return np.zeros((0, len(stream.time))), np.zeros(0)
    jumps = stream.torque - swing.recorded_torque - swing.torque
    parts = np.array_split(np.flatnonzero(stream.valid), LEVEL_PARTS)
    size = robust_sigma(swing.torque[stream.valid])
    shares, sigma = np.ones(LEVEL_PARTS) / LEVEL_PARTS, 0.01 * size
    if residual is not None:
        means = np.array([np.mean((residual - jumps)[rows]) for rows in parts])
        scatter = LEVEL_OUTLIER * max(robust_sigma(means), 1e-25)
        shares = 1 / (1 + ((means - np.median(means)) / scatter) ** 2)
        shares /= shares.sum()
        # After a lasting step in the torque, the rest angle is the one that the run began with.
        sigma = max(np.std(means, ddof=1), abs(means[0] - shares @ means))
    weights = np.zeros((1, len(stream.time)))
    for rows, share in zip(parts, shares, strict=True):
        weights[0, rows] = share / len(rows) / max(sigma, MODEL_PRECISION * size, 1e-25)
    return weights, -weights @ jumps
