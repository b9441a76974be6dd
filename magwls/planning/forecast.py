"""The uncertainty that a protocol will give: the analysis itself, run on a noise-free campaign."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from magwls.analysis.budget import COVERAGE_FACTOR, systematic_budget
from magwls.analysis.injection import inject
from magwls.estimators.gls import DRIFT_DEGREE
from magwls.estimators.noise_fit import invert
from magwls.estimators.problem import Problem, assemble_fit, without_drift
from magwls.physics.protocol import Protocol
from magwls.planning.row_noise import RowNoise
from magwls.planning.settings import FEWEST_PERIODS, Goal
from magwls.recordings.campaign import MAGNETIC_PARAMETERS, Requirements

# The estimators must find the covariance and the transients in the data that they fit.
ESTIMATOR_LOSS = 1.02
TIMINGS = 4000  # random times at which the runs are tried
MOST_PERIODS = 64  # of a run that are laid out; a longer run is those, with less noise


@dataclass(frozen=True, eq=False)
class Forecast:
    """Standard uncertainties of `names`, the parameters or combinations that the runs fix."""

    protocol: Protocol
    names: tuple[str, ...]
    statistical: np.ndarray
    sources: dict[str, np.ndarray]  # the systematic part, by field of `Uncertainty`

    @property
    def complete(self) -> bool:
        return self.names == MAGNETIC_PARAMETERS

    @property
    def systematic(self) -> np.ndarray:
        return np.sqrt(sum((part**2 for part in self.sources.values()), 0 * self.statistical))

    @property
    def total(self) -> np.ndarray:
        return np.hypot(self.statistical, self.systematic)

    def time_needed(self, requirements: Requirements) -> float | None:
        """The total time (s), shared as now, at which `COVERAGE_FACTOR` σ meets `requirements`.

        No run gets less than `FEWEST_PERIODS`. None if no time will do: a parameter is not fixed,
        or the systematic part is too large.
        """
        if not self.complete:
            return None
        limits = np.array([requirements.moment, requirements.susceptibility]) / COVERAGE_FACTOR
        room = limits**2 - judged(self.systematic) ** 2
        if (room <= 0).any():
            return None
        stretch = float(np.max(judged(self.statistical) ** 2 / room))
        return sum(
            max(stretch * run.duration_s, FEWEST_PERIODS / run.drive.frequency_hz)
            for run in self.protocol.runs
        )


def judged(sigmas: np.ndarray) -> np.ndarray:
    """From σ of (m_x, m_y, m_z, χ) to that of the moment, as a root sum square, and of χ."""
    return np.array([math.hypot(*sigmas[:3]), sigmas[3]])


def forecast(protocol: Protocol, noises: dict[float, RowNoise], goal: Goal) -> Forecast:
    """`noises` holds the noise at each of the protocol's drive frequencies."""
    own = [noises[run.drive.frequency_hz] for run in protocol.runs]
    laid_out = [min(r.duration_s, MOST_PERIODS / r.drive.frequency_hz) for r in protocol.runs]
    silence = [noise.silence(seconds) for noise, seconds in zip(own, laid_out, strict=True)]
    campaign = replace(inject(protocol, goal.expected, silence), uncertainty=goal.uncertainty)
    problem = Problem(campaign, segment_rows=min(len(noise.covariance) for noise in own))

    instruments, normals = [], np.zeros((len(own), *[len(problem.fixed.pivots)] * 2))
    for segment in problem.segments:
        share = laid_out[segment.run] / protocol.runs[segment.run].duration_s
        rows = np.ix_(segment.offsets, segment.offsets)
        precision = invert(own[segment.run].covariance[rows] * share * ESTIMATOR_LOSS**2)
        design, weigh = problem.design_of(segment), functools.partial(np.matmul, precision)
        instruments.append(without_drift(segment, design, DRIFT_DEGREE, weigh))
        normals[segment.run] += instruments[-1].T @ design
    covariance = invert(normals.sum(axis=0))
    gains = [covariance @ weighted.T for weighted in instruments]
    budget = systematic_budget(assemble_fit(problem, gains, covariance))
    sources = {name: np.sqrt(np.diag(c)) for name, c in budget.sources.items()} if budget else {}
    rng = np.random.default_rng(0)
    luck = [n.luck(r.duration_s, TIMINGS, rng) for n, r in zip(own, protocol.runs, strict=True)]
    tones = [int(MAGNETIC_PARAMETERS[pivot] == "chi") for pivot in problem.fixed.pivots]
    statistical = _mean_over_timings(normals, np.array(luck)[..., tones])
    return Forecast(protocol, problem.fixed.names, statistical, sources)


def _mean_over_timings(normals: np.ndarray, luck: np.ndarray) -> np.ndarray:
    """RMS errors, from each run's mean normal matrix and its `luck` (runs, timings, parameters).

    Where the noise changes, a run in a quiet hour gains less than one in a loud hour loses.
    """
    scale = np.diag(normals.sum(axis=0)) ** -0.5
    factors = np.sqrt(luck) * scale
    inverses = np.linalg.inv(np.einsum("rti,rij,rtj->tij", factors, normals, factors))
    return scale * np.sqrt(np.diag(inverses.mean(axis=0)))
