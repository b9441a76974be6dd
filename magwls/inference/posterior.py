"""What the runs and the priors say of every unknown, with the model made linear about one point.

It holds only the normal equations. So the same class serves a measurement, a forecast, and any
question of what would be with other priors or longer runs.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from magwls.model.parameters import MEASURAND, Name
from magwls.model.unknowns import SQUARE, Unknowns
from magwls.solve import solver_of


class Method(NamedTuple):
    """A linear estimate G y of the values, in place of the best fit's.

    With J the model's derivative by the fitted unknowns and H the best fit's gains, its whole gain
    is G + (1 − G J) H. That is unbiased whatever G is.
    """

    response: np.ndarray  # (values, unknowns): G J, for every unknown
    noise: np.ndarray  # (values, values): the covariance of G y


class Budget(NamedTuple):
    """The covariance of the values, each part (values, values)."""

    statistical: np.ndarray
    sources: dict[str, np.ndarray]  # the systematic parts, from the σ that are stated

    @property
    def systematic(self) -> np.ndarray:
        return sum(self.sources.values(), np.zeros_like(self.statistical))

    @property
    def variances(self) -> np.ndarray:
        """The total for each value."""
        return np.diag(self.statistical + self.systematic)

    def scaled(self, statistical: np.ndarray, systematic: np.ndarray | float = 1.0) -> "Budget":
        """With those factors on each value's variances."""
        first, second = (np.sqrt(np.outer(each, each)) for each in (statistical, systematic))
        return Budget(self.statistical * first, {k: v * second for k, v in self.sources.items()})


class ScoreTest(NamedTuple):
    """Further unknowns, as independent mixtures. Each method takes a factor on their priors' σ."""

    strengths: np.ndarray  # (mixtures,): the χ² that 1 σ of each leaves beside the fitted unknowns
    scores: np.ndarray  # (mixtures,): the residual's projections on those traces
    own: np.ndarray  # (further unknowns, mixtures)
    effects: np.ndarray  # (unknowns, mixtures): how far 1 σ of each moves the fitted ones

    def _variances(self, factor: float) -> np.ndarray:
        return factor**2 / (1 + factor**2 * self.strengths)

    def amounts(self, factor: float) -> np.ndarray:
        return self._variances(factor) * self.scores

    def gain(self, factor: float) -> float:
        """By how much χ² falls."""
        return float(self.amounts(factor) @ self.scores)

    def evidence(self, factor: float) -> float:
        """Twice the logarithm of the ratio of the marginal likelihoods, with them and without."""
        return self.gain(factor) - float(np.log1p(factor**2 * self.strengths).sum())

    def added_variances(self, factor: float) -> np.ndarray:
        return self.effects**2 @ self._variances(factor)


@dataclass(frozen=True, eq=False)
class Posterior:
    """The first unknowns are the values: the combinations of measurands that are determined."""

    unknowns: Unknowns
    start: np.ndarray  # where they stand at the point
    normal: np.ndarray  # JᵀWJ
    projection: np.ndarray  # JᵀW r, of the residual there
    fitted: np.ndarray  # the others stay where they stand, and their σ is only propagated
    method: Method | None = None
    ridge: float = 0.0

    @property
    def count(self) -> int:
        """Of the values."""
        return int(np.sum(self.unknowns.having(MEASURAND) & np.isinf(self.unknowns.sigmas)))

    @property
    def free(self) -> np.ndarray:
        return self.fitted & (self.unknowns.sigmas > 0)

    @property
    def precision(self) -> np.ndarray:
        """Of the free unknowns' priors."""
        return np.where(self.free, self.unknowns.sigmas, np.inf) ** -2.0

    @property
    def gradient(self) -> np.ndarray:
        """Of −χ²/2."""
        return self.free * self.projection - self.precision * self.start

    @property
    def state(self) -> dict[Name, float]:
        return dict(zip(self.unknowns.names, self.start.tolist(), strict=True))

    def fitting(self, fitted: np.ndarray) -> "Posterior":
        return replace(self, fitted=fitted)

    def with_sigmas(self, sigmas: np.ndarray) -> "Posterior":
        return replace(self, unknowns=self.unknowns.with_sigmas(sigmas))

    def mixed(self, mixing: sparse.csr_array) -> "Posterior":
        """Each unknown then acts as its column of `mixing` does. Those it changes are at zero."""
        unknowns = replace(self.unknowns, to_inputs=self.unknowns.to_inputs @ mixing)
        normal, projection = mixing.T @ (mixing.T @ self.normal).T, mixing.T @ self.projection
        return replace(self, unknowns=unknowns, normal=normal, projection=projection)

    def lengthened(self, factor: float) -> "Posterior":
        """With every run so many times as long."""
        method = self.method and self.method._replace(noise=self.method.noise / factor)
        normal, projection = factor * self.normal, factor * self.projection
        return replace(self, normal=normal, projection=projection, method=method)

    def solver(self, damping: np.ndarray | float = 0.0) -> Callable[[np.ndarray], np.ndarray]:
        """What multiplies by the covariance. Forming that matrix first would lose digits."""
        free = np.flatnonzero(self.free)
        normal = self.normal
        if len(free) < len(normal):
            normal = normal.take(free, 0).take(free, 1)
        solve_free = solver_of(normal, (self.precision + damping)[free], self.ridge)

        def solve(right: np.ndarray) -> np.ndarray:
            solution = np.zeros(right.shape)
            solution.reshape(len(right), -1)[free] = solve_free(right.reshape(len(right), -1)[free])
            return solution

        return solve

    @cached_property
    def solve(self) -> Callable[[np.ndarray], np.ndarray]:
        return self.solver()

    def step(self) -> np.ndarray:
        """Gauss and Newton's, from `start` to the best fit."""
        return self.solve(self.gradient)

    def gain(self) -> float:
        """By how much that step lowers χ²."""
        return float(self.step() @ self.gradient)

    def variances(self, count: int | None = None) -> np.ndarray:
        """Of the best fit of the first `count` unknowns, or of all."""
        return np.diag(self.solve(np.eye(len(self.start), count)))

    def score_test(self, sigmas: np.ndarray) -> ScoreTest:
        """Of further errors from zero, in the unknowns for which `sigmas` gives a prior."""
        own = np.flatnonzero(sigmas)
        mixed = self.normal[:, own] * sigmas[own]
        taken_up = self.solve(mixed)
        left = sigmas[own, None] * mixed[own] - mixed.T @ taken_up
        strengths, axes = np.linalg.eigh((left + left.T) / 2)
        scores = (self.projection[own] * sigmas[own] - self.gradient @ taken_up) @ axes
        return ScoreTest(
            np.maximum(strengths, 0), scores, sigmas[own, None] * axes, -taken_up @ axes
        )

    def sensitivities(self) -> tuple[np.ndarray, np.ndarray]:
        """How far the values move for each unit by which an unknown is really greater than is
        stated, (values, unknowns); and their covariance from the noise alone."""
        own = np.eye(self.count, len(self.start))
        response, noise = self.method or (0 * own, 0.0)
        taken = self.solve((response - own).T).T
        through_fit, shared = taken @ self.normal, response @ taken.T
        # For a free unknown the two forms are equal, and the first has no cancellation.
        moved = np.where(self.free, taken * self.precision, response - own - through_fit)
        return moved, noise - shared - shared.T + through_fit @ taken.T

    def budget(self) -> Budget:
        """By the GUM's law of propagation. Of a fitted error, it is what the runs leave."""
        (moved, noise), unknowns = self.sensitivities(), self.unknowns
        shifts = moved * self._spreads(np.where(np.isinf(unknowns.sigmas), 0.0, unknowns.sigmas))
        by_source: dict[str, list[int]] = {}
        for index in np.flatnonzero(unknowns.stated & (unknowns.sigmas > 0)).tolist():
            by_source.setdefault(unknowns.parameters[index].name.source, []).append(index)
        unstated = shifts[:, ~unknowns.stated]
        sources = {source: shifts[:, own] @ shifts[:, own].T for source, own in by_source.items()}
        return Budget(noise + unstated @ unstated.T, sources)

    def variances_by_size(
        self, sizes: np.ndarray, total: np.ndarray, others_exact: bool = False
    ) -> Callable[[float], np.ndarray]:
        """The values' variances, which are now `total`, if the unknowns that have `sizes` had those
        times a factor as their σ."""
        exact = (sizes > 0) | (others_exact & self.unknowns.stated)
        base, count = self.with_sigmas(np.where(exact, 0.0, self.unknowns.sigmas)), len(total)
        if not self.fitted[sizes > 0].any():
            rest, moved = base.budget().variances, base.sensitivities()[0]
            return lambda factor: rest + moved**2 @ self._spreads(factor * sizes) ** 2
        # What the method loses beside the best fit stays as it is.
        rest = base.variances(count) + np.maximum(total - self.variances(count), 0)
        test = base.score_test(sizes)
        test = test._replace(effects=test.effects[:count])
        return lambda factor: rest + test.added_variances(factor)

    def _spreads(self, sigmas: np.ndarray) -> np.ndarray:
        """The square of an error is uncorrelated with the error, and has the RMS √3 σ²."""
        squared = self.unknowns.owned_by(SQUARE)
        return np.where(squared, math.sqrt(3) * (sigmas * squared) ** 2, sigmas)
