"""The analysis's fit of a planned campaign, made linear about the expected values.

Each run is kept as normal matrices, so that the fit can be solved again for other lengths of run,
other noise and other tolerances.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from magwls.calibration.doubts import Doubts
from magwls.calibration.information import Information
from magwls.calibration.joint_fit import is_linear
from magwls.calibration.point import Point
from magwls.calibration.unknowns import Unknowns
from magwls.calibration.whitening import Whitening, whitenings_of
from magwls.estimators.problem import Problem
from magwls.estimators.quadrature import cheap_mixtures
from magwls.physics.tolerances import TOLERANCES, Error
from magwls.planning.expectation import calibrates, expected_campaign, expected_point
from magwls.planning.row_noise import RowNoise
from magwls.planning.settings import Goal
from magwls.preprocessing.segments import cut_segments
from magwls.preprocessing.streams import Stream
from magwls.simulation.protocol import Protocol
from magwls.solve import solved

# The estimators must find the covariance and the transients in the data that they fit.
ESTIMATOR_LOSS = 1.02
MOST_PERIODS = 64  # of a run that are laid out; a longer run is those, with less noise
SCALES = ("angle_scale", "inertia", "current_scale")
CLOCK = "drive_frequency"  # the one error whose effect grows with a run's length
CURVATURE_PHASE = 0.05  # rad of the drive, by which a step for a second difference moves it
RIDGE = 1e-15  # lets the longest campaigns be solved


class Variances(NamedTuple):
    """Of the determined combinations."""

    statistical: np.ndarray  # (combinations,)
    by_error: np.ndarray  # (combinations, errors); zero unless the error's σ is stated


@dataclass(frozen=True, eq=False)
class PlannedFit:
    """The first `errors` are the determined combinations, `names`. A σ of zero means exact."""

    names: tuple[str, ...]
    errors: tuple[Error, ...]
    sigmas: np.ndarray  # (errors,), of the priors
    stated: np.ndarray  # (errors,): whether the user gave that σ
    fitted: np.ndarray  # (errors,): the others are only propagated
    growth: np.ndarray  # (errors,): the power of a run's length with which the effect grows
    # (runs, 3, columns, columns): from the tone at the drive frequency, from the rest of the rows,
    # and from the run's mean torque, which gains nothing from time. After the errors' columns
    # come those in quadrature, to which the default method is blind.
    normals: np.ndarray
    durations: np.ndarray  # (runs,), s: of the runs that those stand for

    def having(self, *keys: str) -> np.ndarray:
        return np.array([error.key in keys for error in self.errors])

    def variances(self, durations: np.ndarray, ratios: np.ndarray | float = 1.0) -> Variances:
        """For runs of `durations` (s), with `ratios` (runs, 2) of each tone's mean information.

        As in the analysis, the estimate is the joint fit's, plus what the default method makes of
        that fit's residual. Each is a sum of the data's projections on the columns.
        """
        of_rows, of_level = self._summed(durations / self.durations, ratios)
        normal, count, errors = of_rows + of_level, len(self.names), len(self.errors)
        method, joint = np.zeros((2, count, len(normal)))
        own = np.r_[:count, errors : len(normal)]
        method[:, own] = solved(of_rows[np.ix_(own, own)], np.eye(len(own), count)).T
        passed = (method @ of_rows)[:, :errors] - np.eye(count, errors)
        fitted = np.flatnonzero(self.fitted & (self.sigmas > 0))
        precision = self.sigmas[fitted] ** -2.0
        taken = solved(normal[np.ix_(fitted, fitted)], passed[:, fitted].T, precision, RIDGE).T
        joint[:, fitted] = -taken
        slopes = passed + (joint @ normal)[:, :errors]
        slopes[:, fitted] = taken * precision  # the same, without the cancellation
        shifts = slopes * np.where(np.isfinite(self.sigmas), self.sigmas, 0.0)
        both = method + joint
        noise = np.sum(both @ of_rows * both + joint @ of_level * joint, axis=1)
        return Variances(np.maximum(noise, 0) + shifts**2 @ ~self.stated, shifts**2 * self.stated)

    def _summed(
        self, stretch: np.ndarray, ratios: np.ndarray | float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The normal matrix of all runs' rows, and that of their mean torques."""
        weights = stretch[:, None] * ratios * np.ones(2) / ESTIMATOR_LOSS**2
        of_rows = np.einsum("rp,rpij->rij", weights, self.normals[:, :2])
        for column in np.flatnonzero(self.growth):
            grown = stretch[:, None] ** self.growth[column]
            of_rows[:, column] *= grown
            of_rows[:, :, column] *= grown
        return of_rows.sum(axis=0), self.normals[:, 2].sum(axis=0)


def plan_fit(protocol: Protocol, noises: Sequence[RowNoise], goal: Goal) -> PlannedFit:
    """`noises` holds each run's."""
    laid_out = [min(r.duration_s, MOST_PERIODS / r.drive.frequency_hz) for r in protocol.runs]
    silences = [noise.silence(seconds) for noise, seconds in zip(noises, laid_out, strict=True)]
    campaign = expected_campaign(protocol, silences, goal)
    problem = Problem(campaign, segment_rows=min(len(noise.covariance) for noise in noises))
    _ = problem.designs  # refuses runs that determine nothing
    point = expected_point(problem.models, protocol, goal)
    free, doubts = _free_unknowns(problem), Doubts(point, goal.uncertainty, None)
    stated = doubts.stated
    if calibrates(protocol, goal):  # so that it can say how well the exact ones must be known
        for key in (*SCALES, "conductivity"):
            if not stated.having(key).any():
                stated += doubts.of_key(key).with_sigmas(0.0)
    curved = stated.where(
        stated.having(*(key for key, row in TOLERANCES.items() if row.second_order))
        & (not goal.self_calibration)
    )
    unknowns, whitenings = free + stated, _whitenings(problem, noises)
    designs = Information(point, whitenings, unknowns.of_geometry).by_run(unknowns.to_inputs)
    curvatures = _curvatures(point, curved, max(noise.frequency_hz for noise in noises))
    quadratures = _quadratures(problem, whitenings)
    normals = [
        _normals(np.hstack([design, whiten(curvature), quadrature]), whiten, model.stream)
        for design, curvature, quadrature, whiten, model in zip(
            designs, curvatures, quadratures, whitenings, problem.models, strict=True
        )
    ]
    # The square of an error is an input of its own, of RMS √3 σ².
    every = unknowns + curved.with_sigmas(math.sqrt(3) * curved.sigmas**2)
    return PlannedFit(
        problem.determined.names,
        every.names,
        every.sigmas,
        every.stated,
        fitted=~every.stated | goal.self_calibration,
        growth=np.append(unknowns.having(CLOCK), 2 * curved.having(CLOCK)),
        normals=np.array(normals),
        durations=np.array(laid_out),
    )


def _free_unknowns(problem: Problem) -> Unknowns:
    """What the analysis fits with no stated prior."""
    if not is_linear(problem.campaign, problem.models):
        return problem.unknowns(with_stated=False)
    return problem.parameter_unknowns.where(np.isinf(problem.parameter_unknowns.sigmas))


def _quadratures(problem: Problem, whitenings: Sequence[Whitening]) -> list[np.ndarray]:
    """Each run's white columns that the default method solves for, to be blind to a delay."""
    pivots, pairs = problem.determined.pivots, list(zip(whitenings, problem.models, strict=True))
    rates = [whiten(model.design_rates[:, pivots]) for whiten, model in pairs]
    design = np.vstack([w(own) for w, own in zip(whitenings, problem.designs, strict=True)])
    rate = np.vstack(rates)
    cheap = cheap_mixtures(design.T @ design, rate.T @ rate, rate.T @ design)
    return [own @ cheap for own in rates]


def _whitenings(problem: Problem, noises: Sequence[RowNoise]) -> list[Whitening]:
    segments = cut_segments([model.stream for model in problem.models], problem.segment_rows)
    covariances = [noises[s.run].covariance[np.ix_(s.offsets, s.offsets)] for s in segments]
    whitenings = whitenings_of(problem.models, segments, covariances, None)
    return [
        replace(each, level=each.level / each.level.sum(axis=1, keepdims=True) / noise.level_sigma)
        for each, noise in zip(whitenings, noises, strict=True)
    ]


def _curvatures(point: Point, curved: Unknowns, frequency_hz: float) -> list[np.ndarray]:
    """Of each run's residual, (rows, unknowns): the coefficient of each unknown's square."""
    longest = max(model.stream.time[-1] for model in point.models)
    found = [np.zeros((len(model.stream.time), len(curved))) for model in point.models]
    for index, name in enumerate(curved.names):
        size = CURVATURE_PHASE / (2 * np.pi * frequency_hz * (longest if name.key == CLOCK else 1))
        step = size * curved.to_inputs[:, [index]].toarray()[:, 0]
        residuals = (each.residuals for each in (point.moved(-step), point, point.moved(step)))
        for columns, below, at, above in zip(found, *residuals, strict=True):
            columns[:, index] = ((above + below) / 2 - at) / size**2
    return found


def _normals(design: np.ndarray, whiten: Whitening, stream: Stream) -> list[np.ndarray]:
    """The three parts of a run's normal matrix, from its white design."""
    rows, level = np.split(design, [len(design) - len(whiten.level)])
    tone = np.exp(2j * np.pi * stream.time / stream.period_s)
    basis = np.linalg.qr(whiten(np.column_stack([tone.real, tone.imag]))[: len(rows)])[0]
    at_drive = basis.T @ rows
    return [part.T @ part for part in (at_drive, rows - basis @ at_drive, level)]
