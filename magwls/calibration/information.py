"""The fit made linear about one point: what the runs say of any unknowns, fitted or not."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from magwls.calibration.point import Point
from magwls.calibration.unknowns import Unknowns
from magwls.calibration.whitening import Whitening
from magwls.solve import solved


def along(
    slopes: Sequence[np.ndarray], to_inputs: sparse.csr_array | np.ndarray
) -> list[np.ndarray]:
    """From each run's slopes by its own inputs to those along the columns of `to_inputs`."""
    ends = np.cumsum([0] + [each.shape[1] for each in slopes])
    return [each @ to_inputs[ends[run] : ends[run + 1]] for run, each in enumerate(slopes)]


@dataclass(frozen=True, eq=False)
class Information:
    """Unless `of_geometry`, it cannot be asked about the geometry's errors."""

    point: Point
    whitenings: Sequence[Whitening]
    of_geometry: bool

    @cached_property
    def residuals(self) -> list[np.ndarray]:
        pairs = zip(self.whitenings, self.point.residuals, strict=True)
        return [whiten.of_residual(residual) for whiten, residual in pairs]

    @cached_property
    def designs(self) -> list[np.ndarray]:
        """Each run's white derivative of the model by its inputs."""
        pairs = zip(self.whitenings, self.point.slopes(self.of_geometry), strict=True)
        return [-whiten(slopes) for whiten, slopes in pairs]

    @cached_property
    def _products(self) -> sparse.csr_array:
        return sparse.csr_array(sparse.block_diag([design.T @ design for design in self.designs]))

    @cached_property
    def _projections(self) -> np.ndarray:
        pairs = zip(self.residuals, self.designs, strict=True)
        return np.concatenate([residual @ design for residual, design in pairs])

    def by_run(self, to_inputs: sparse.csr_array | np.ndarray) -> list[np.ndarray]:
        """Each run's white design for the columns of `to_inputs`."""
        return along(self.designs, to_inputs)

    def normal(self, first: Unknowns, second: Unknowns) -> np.ndarray:
        return (first.to_inputs.T @ (self._products @ second.to_inputs)).toarray()

    def projection(self, unknowns: Unknowns) -> np.ndarray:
        return self._projections @ unknowns.to_inputs


@dataclass(frozen=True, eq=False)
class LinearFit:
    """Of `unknowns`, which stand at `start` at the information's point."""

    information: Information
    unknowns: Unknowns
    start: np.ndarray

    @cached_property
    def normal(self) -> np.ndarray:
        return self.information.normal(self.unknowns, self.unknowns)

    def solve(self, right: np.ndarray) -> np.ndarray:
        """The posterior covariance times `right`. Forming that matrix first would lose digits."""
        return solved(self.normal, right, self.unknowns.precision)

    @cached_property
    def variances(self) -> np.ndarray:
        return np.diag(self.solve(np.eye(len(self.unknowns))))

    @cached_property
    def gradient(self) -> np.ndarray:
        return self.information.projection(self.unknowns) - self.unknowns.precision * self.start

    @cached_property
    def step(self) -> np.ndarray:
        """Gauss and Newton's, from `start` to the best fit."""
        return self.solve(self.gradient[:, None])[:, 0]

    @property
    def gain(self) -> float:
        """By how much that step lowers χ²."""
        return float(self.step @ self.gradient)

    def keeping(self, kept: np.ndarray) -> "LinearFit":
        """With the other unknowns held where they stand."""
        return LinearFit(self.information, self.unknowns.where(kept), self.start[kept])

    def step_for(self, residuals: Sequence[np.ndarray]) -> np.ndarray:
        """The best fit to other white `residuals`, with each prior about the present place."""
        pairs = zip(residuals, self.information.designs, strict=True)
        projection = np.concatenate([r @ design for r, design in pairs]) @ self.unknowns.to_inputs
        return self.solve(projection[:, None])[:, 0]

    def freeing(self, others: Unknowns) -> "Freeing":
        """What would change if `others` were fitted as well, from zero."""
        information, sigmas = self.information, others.sigmas
        mixed = information.normal(self.unknowns, others) * sigmas
        taken_up = self.solve(mixed)
        left = information.normal(others, others) * np.outer(sigmas, sigmas) - mixed.T @ taken_up
        strengths, axes = np.linalg.eigh((left + left.T) / 2)
        scores = (information.projection(others) * sigmas - self.step @ mixed) @ axes
        return Freeing(np.maximum(strengths, 0), scores, sigmas[:, None] * axes, -taken_up @ axes)


@dataclass(frozen=True, eq=False)
class Freeing:
    """Further unknowns, as independent mixtures. Each method takes a factor on their priors' σ."""

    strengths: np.ndarray  # (mixtures,): the χ² that 1 σ of each leaves beside the fitted unknowns
    scores: np.ndarray  # (mixtures,): the residual's projections on those traces
    own: np.ndarray  # (further unknowns, mixtures)
    effects: np.ndarray  # (fitted unknowns, mixtures): how far 1 σ of each moves them

    def _posterior(self, factor: float) -> np.ndarray:
        return factor**2 / (1 + factor**2 * self.strengths)

    def amounts(self, factor: float) -> np.ndarray:
        return self._posterior(factor) * self.scores

    def gain(self, factor: float) -> float:
        """By how much χ² falls."""
        return float(self.amounts(factor) @ self.scores)

    def evidence(self, factor: float) -> float:
        """Twice the logarithm of the ratio of the marginal likelihoods, with them and without."""
        return self.gain(factor) - float(np.log1p(factor**2 * self.strengths).sum())

    def added_variances(self, factor: float) -> np.ndarray:
        return self.effects**2 @ self._posterior(factor)
