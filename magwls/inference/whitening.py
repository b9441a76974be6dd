"""Each run's residual as independent numbers of unit variance.

A segment's offset and slope are free, so its rows say nothing of the mean angle. One more number
does, for a run that swings: with the true angle in the equation of motion, the torque that is left
over averages to zero. Slow noise makes it doubtful, and that doubt is judged from the run itself.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from magwls.model.run_model import RunModel
from magwls.noise_model.covariance import whitener
from magwls.preprocessing.segments import Segment, drift_basis
from magwls.preprocessing.streams import robust_sigma

MODEL_PRECISION = 3e-6  # of a segment's signal; it matters only for data with hardly any noise
MEAN_PARTS = 5  # a run is cut into this many, whose mean torques show the slow noise
MEAN_OUTLIER = 2.5  # robust σ at which a part, such as one with a kick in it, has half weight
# Slow noise is taken to wander as a random walk for about this long, so that a shorter run sees
# only a part of it. With less, sound campaigns on steep validation noise seemed to be twisted.
WANDER_S = 1e4
# That suits a weight, but not an error bar: noise that is rough within a run wanders less beyond
# it. Roughness is the variance of the parts' second differences over their own, and is 6 for white
# noise. The share that a run sees is its roughness over this, as found on validation noise.
ALL_SEEN = 4.0
ROUGH_DRIFT_DEGREE = 3  # for the first fit
ROUGH_MEAN = 0.01  # the σ of a run's mean torque in that fit, as a share of the signal


@dataclass(frozen=True, eq=False)
class Whitening:
    """Of one run."""

    segments: list[tuple[np.ndarray, np.ndarray]]  # each one's rows, and its matrix
    mean: np.ndarray  # (0 or 1, rows): the weights of the mean torque, over its σ
    mean_offset: np.ndarray  # (0 or 1,): what the readout's jumps take from that mean
    mean_variance: float = 1.0  # of that white number; it is less where the weight is cautious

    def __call__(self, columns: np.ndarray) -> np.ndarray:
        parts = [matrix @ columns[rows] for rows, matrix in self.segments]
        return np.concatenate([*parts, self.mean @ columns])

    @property
    def rows(self) -> slice:
        """Which of the white numbers come from the segments."""
        return slice(0, sum(len(rows) for rows, _ in self.segments))

    def of_residual(self, residual: np.ndarray) -> np.ndarray:
        white = self(residual)
        white[self.rows.stop :] += self.mean_offset
        return white

    def gains(self, white: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From gains on the white numbers, (values, numbers): those on the rows through the
        segments, and those on the mean torque."""
        on_rows, first = np.zeros((len(white), self.mean.shape[1])), 0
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
    return with_mean_torques(matrices, models, residuals)


def with_mean_torques(
    matrices: Sequence[list[tuple[np.ndarray, np.ndarray]]],
    models: Sequence[RunModel],
    residuals: Sequence[np.ndarray] | None,
) -> list[Whitening]:
    """From each run's `Whitening.segments`."""
    means = _means(models, residuals)
    return [Whitening(own, *mean) for own, mean in zip(matrices, means, strict=True)]


def _rough_variance(segment: Segment) -> float:
    return float(np.mean(segment.residual**2)) or 1e-50


def _means(
    models: Sequence[RunModel], residuals: Sequence[np.ndarray] | None
) -> Iterator[tuple[np.ndarray, np.ndarray, float]]:
    """Each run's `mean`, `mean_offset` and `mean_variance`."""
    found = {
        run: _mean_torque(model, None if residuals is None else residuals[run])
        for run, model in enumerate(models)
        if model.swing
    }
    # A few parts tell a scatter poorly, so no run is trusted more than the typical one.
    typical, roughness = np.median([each[2:] for each in found.values()] or [(0, 0)], axis=0)
    for run, model in enumerate(models):
        if run not in found:
            yield np.zeros((0, len(model.stream.time))), np.zeros(0), 1.0
            continue
        weights, jumps, sigma, _ = found[run]
        scaled, unseen = weights[None] / max(sigma, typical, 1e-25), _unseen(model)
        likely = unseen if roughness * unseen < ALL_SEEN else max(ALL_SEEN / roughness, 1.0)
        yield scaled, -scaled @ jumps, likely / unseen


def _unseen(model: RunModel) -> float:
    """The variance of a random walk's mean, over that which the run shows."""
    return max(WANDER_S / np.ptp(model.stream.time), 1.0)


def _mean_torque(
    model: RunModel, residual: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray, float, float]:
    """The weights of a robust mean, the rows that the readout's jumps made, that mean's σ, and the
    roughness of the slow noise."""
    stream, swing = model.stream, model.swing
    assert swing is not None
    jumps = stream.torque + stream.feedback - swing.recorded_torque - swing.torque
    parts = np.array_split(np.flatnonzero(stream.valid), MEAN_PARTS)
    size = robust_sigma((swing.torque - stream.feedback)[stream.valid])
    shares, sigma, roughness = np.ones(MEAN_PARTS) / MEAN_PARTS, ROUGH_MEAN * size, 0.0
    if residual is not None:
        means = np.array([np.mean((residual - jumps)[rows]) for rows in parts])
        scatter = MEAN_OUTLIER * max(robust_sigma(means), 1e-25)
        shares = 1 / (1 + ((means - np.median(means)) / scatter) ** 2)
        shares /= shares.sum()
        variance = np.var(means, ddof=1)
        sigma = max(np.sqrt(_unseen(model) * variance), MODEL_PRECISION * size)
        roughness = np.var(np.diff(means, 2)) / (variance or 1.0)
    weights = np.zeros(len(stream.time))
    for rows, share in zip(parts, shares, strict=True):
        weights[rows] = share / len(rows)
    return weights, jumps, float(sigma), float(roughness)
