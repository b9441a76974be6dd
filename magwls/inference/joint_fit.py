"""The model against the data at one point, under one weighting: the way to a posterior."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from magwls.inference.fault_sizes import NO_SIZES, FaultSizes
from magwls.inference.posterior import Posterior
from magwls.inference.whitening import Whitening
from magwls.model.parameters import Name
from magwls.model.point import Point, along, evaluate
from magwls.model.unknowns import SQUARE, Unknowns
from magwls.physics.tolerances import TOLERANCES
from magwls.solve import triangular_root

CURVATURE_STEP = 0.05  # the share of the signal by which a step for a second difference moves it
RUNS_AT_ONCE = 48


class JointFit(NamedTuple):
    point: Point
    whitenings: Sequence[Whitening]
    residuals: list[np.ndarray]  # each run's, white
    designs: list[np.ndarray]  # each run's white derivative of the model by its inputs
    posterior: Posterior
    fault_sizes: FaultSizes = NO_SIZES  # as they were learnt, on the way to an optimum

    def resized(self, factors: Mapping[Name, float]) -> "JointFit":
        """With those faults at so many times their usual sizes."""
        if not factors:
            return self
        unknowns = self.posterior.unknowns.resized(factors)
        return self._replace(posterior=replace(self.posterior, unknowns=unknowns))

    def over(self, unknowns: Unknowns, start: np.ndarray) -> "JointFit":
        """With other `unknowns`, all fitted, which stand at `start` at the point."""
        return self._replace(posterior=_posterior(self.residuals, self.designs, unknowns, start))

    def chi_square(self) -> float:
        """At the point, with the priors' share."""
        misfit = sum(residual @ residual for residual in self.residuals)
        return float(misfit + self.posterior.precision @ self.posterior.start**2)

    def score(self) -> float:
        """The least χ², with the charge for the laboratory's faults: what explanations vie by."""
        return self.chi_square() - self.posterior.gain() + self.fault_sizes.charge

    def projection_of(self, white: Sequence[np.ndarray]) -> np.ndarray:
        """JᵀW of each run's other `white` rows, (rows,) or (rows, series)."""
        return _projection(white, self.designs, self.posterior.unknowns)

    def moved(self, step: np.ndarray) -> "JointFit":
        point, posterior = self.point, self.posterior
        changes = point.changes + posterior.unknowns.to_inputs @ step
        point = evaluate(point.models, changes, posterior.unknowns.of_geometry)
        start = posterior.start + step
        return linearise(point, self.whitenings, posterior.unknowns, start, self.fault_sizes)

    def under(self, whitenings: Sequence[Whitening]) -> "JointFit":
        unknowns, start = self.posterior.unknowns, self.posterior.start
        return linearise(self.point, whitenings, unknowns, start, self.fault_sizes)


def linearise(
    point: Point,
    whitenings: Sequence[Whitening],
    unknowns: Unknowns,
    start: np.ndarray,
    fault_sizes: FaultSizes = NO_SIZES,
) -> JointFit:
    """`unknowns` stand at `start` at `point`."""
    residuals = [w.of_residual(r) for w, r in zip(whitenings, point.residuals, strict=True)]
    designs = [whiten(own) for whiten, own in zip(whitenings, point.jacobians, strict=True)]
    posterior = _posterior(residuals, designs, unknowns, start)
    return JointFit(point, whitenings, residuals, designs, posterior, fault_sizes)


def _posterior(
    residuals: list[np.ndarray], designs: list[np.ndarray], unknowns: Unknowns, start: np.ndarray
) -> Posterior:
    normal = _normal(designs, unknowns.to_inputs)
    projection = _projection(residuals, designs, unknowns)
    return Posterior(unknowns, start, normal, projection, np.ones(len(unknowns), dtype=bool))


def _normal(designs: list[np.ndarray], to_inputs: sparse.csr_array) -> np.ndarray:
    """JᵀWJ. A group of runs at a time adds its share, among the unknowns that move it."""
    normal = np.zeros((to_inputs.shape[1],) * 2)
    ends = np.cumsum([0] + [design.shape[1] for design in designs])
    for first in range(0, len(designs), RUNS_AT_ONCE):
        roots = list(map(triangular_root, designs[first : first + RUNS_AT_ONCE]))
        own = to_inputs[ends[first] : ends[first + len(roots)]]
        moving = np.flatnonzero(np.bincount(own.indices))
        rows = np.vstack(along(roots, own[:, moving]))
        normal[np.ix_(moving, moving)] += rows.T @ rows
    return normal


def _projection(
    white: Sequence[np.ndarray], designs: list[np.ndarray], unknowns: Unknowns
) -> np.ndarray:
    pairs = zip(designs, white, strict=True)
    return unknowns.to_inputs.T @ np.concatenate([design.T @ own for design, own in pairs])


def squares_of(point: Point, unknowns: Unknowns) -> tuple[Unknowns, list[np.ndarray]]:
    """The squares of the errors that act to second order, and each run's derivative by those."""
    curved = unknowns.where(unknowns.having(*(k for k, t in TOLERANCES.items() if t.second_order)))
    columns = [np.zeros((len(residual), len(curved))) for residual in point.residuals]
    pairs = zip(point.models, point.residuals, strict=True)
    signal = np.sqrt(sum(len(r) * np.var((m.stream.torque - r)[m.stream.valid]) for m, r in pairs))
    norms = np.linalg.norm(np.vstack(along(point.jacobians, curved.to_inputs)), axis=0)
    for index in np.flatnonzero(norms * signal):
        size = CURVATURE_STEP * signal / norms[index]
        step = curved.to_inputs @ (size * np.eye(len(curved))[index])
        ends = (evaluate(point.models, point.changes + sign * step).residuals for sign in (-1, 1))
        for own, at, below, above in zip(columns, point.residuals, *ends, strict=True):
            own[:, index] = (at - (above + below) / 2) / size**2
    return replace(curved.renamed(SQUARE), to_inputs=0 * curved.to_inputs), columns
