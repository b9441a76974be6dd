"""The uncertainty that a protocol will give: the analysis itself, run on a noise-free campaign."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from magwls.analysis.budget import COVERAGE_FACTOR, systematic_budget
from magwls.campaign import Requirements
from magwls.estimators.fit import Fit, assemble_fit
from magwls.estimators.gls import gls_instruments
from magwls.estimators.problem import Problem
from magwls.noise_model.covariance import invert
from magwls.planning.row_noise import RowNoise
from magwls.planning.settings import FEWEST_PERIODS, Goal
from magwls.simulation.injection import inject
from magwls.simulation.protocol import TRUE_PARAMETERS, Protocol
from magwls.solve import covariance_of
from magwls.threads import on_one_thread

# The estimators must find the covariance and the transients in the data that they fit.
ESTIMATOR_LOSS = 1.02
TIMINGS = 4000  # random times at which the runs are tried
WEIGHTINGS = 64  # sets of the record's own segments, over which the budget is averaged
MOST_PERIODS = 64  # of a run that are laid out; a longer run is those, with less noise


@dataclass(frozen=True, eq=False)
class Forecast:
    """Standard uncertainties of `names`: the determined parameters, or their combinations."""

    protocol: Protocol
    names: tuple[str, ...]
    statistical: np.ndarray
    sources: dict[str, np.ndarray]  # the systematic part, by field of `Uncertainty`

    @property
    def complete(self) -> bool:
        return self.names[: len(TRUE_PARAMETERS)] == TRUE_PARAMETERS

    @property
    def systematic(self) -> np.ndarray:
        return np.sqrt(sum((part**2 for part in self.sources.values()), 0 * self.statistical))

    @property
    def total(self) -> np.ndarray:
        return np.hypot(self.statistical, self.systematic)

    def time_needed(self, requirements: Requirements) -> float | None:
        """The total time (s), shared as now, at which `COVERAGE_FACTOR` σ meets `requirements`.

        No run gets less than `FEWEST_PERIODS`. None if no time will do: a parameter is
        undetermined, or the systematic part is too large.
        """
        if not self.complete:
            return None
        limits = np.array([requirements.moment, requirements.susceptibility]) / COVERAGE_FACTOR
        allowed = limits**2 - judged(self.systematic) ** 2
        if (allowed <= 0).any():
            return None
        stretch = float(np.max(judged(self.statistical) ** 2 / allowed))
        return sum(
            max(stretch * run.duration_s, FEWEST_PERIODS / run.drive.frequency_hz)
            for run in self.protocol.runs
        )


def judged(sigmas: np.ndarray) -> np.ndarray:
    """From σ of (m_x, m_y, m_z, χ) to that of the moment, as a root sum square, and of χ."""
    return np.array([math.hypot(*sigmas[:3]), sigmas[3]])


@on_one_thread
def forecast(protocol: Protocol, noises: dict[float, RowNoise], goal: Goal) -> Forecast:
    """`noises` holds the noise at each of the protocol's drive frequencies."""
    own = [noises[run.drive.frequency_hz] for run in protocol.runs]
    laid_out = [min(r.duration_s, MOST_PERIODS / r.drive.frequency_hz) for r in protocol.runs]
    silence = [noise.silence(seconds) for noise, seconds in zip(own, laid_out, strict=True)]
    campaign = replace(inject(protocol, goal.expected, silence), uncertainty=goal.uncertainty)
    problem = Problem(campaign, segment_rows=min(len(noise.covariance) for noise in own))

    shares = np.divide(laid_out, [run.duration_s for run in protocol.runs])
    rng = np.random.default_rng(0)

    _, normals = _fit(problem, shares, lambda run: own[run].covariance)
    ratios = [
        n.information_ratios(r.duration_s, TIMINGS, rng)
        for n, r in zip(own, protocol.runs, strict=True)
    ]
    tones = [int(first.name == "chi") for first in problem.determined.leading]
    statistical = ESTIMATOR_LOSS * _mean_over_timings(normals, np.array(ratios)[..., tones])

    # The budget depends on the weights, and so on where the transients happen to fall.
    def some_window(run: int) -> np.ndarray:
        return own[run].windows[rng.integers(len(own[run].windows))]

    variances = defaultdict(list)
    for _ in range(WEIGHTINGS):
        budget = systematic_budget(_fit(problem, shares, some_window)[0])
        if budget is None:
            break
        for source, covariance in budget.sources.items():
            variances[source].append(np.diag(covariance))
    sources = {source: np.sqrt(np.mean(found, axis=0)) for source, found in variances.items()}
    return Forecast(protocol, problem.determined.names, statistical, sources)


def _fit(
    problem: Problem, shares: np.ndarray, covariance_for: Callable[[int], np.ndarray]
) -> tuple[Fit, np.ndarray]:
    """The weighted fit, and each run's normal matrix. `shares` of the runs are laid out."""
    precisions = [
        invert(covariance_for(s.run)[np.ix_(s.offsets, s.offsets)] * shares[s.run])
        for s in problem.segments
    ]
    instruments = gls_instruments(problem, precisions)
    normals = np.zeros((len(shares), *[len(problem.determined.pivots)] * 2))
    for segment, weighted in zip(problem.segments, instruments, strict=True):
        normals[segment.run] += weighted.T @ problem.design_of(segment)
    covariance = covariance_of(normals.sum(axis=0))
    gains = [covariance @ weighted.T for weighted in instruments]
    return assemble_fit(problem, gains, covariance), normals


def _mean_over_timings(normals: np.ndarray, ratios: np.ndarray) -> np.ndarray:
    """RMS errors, from each run's mean normal matrix and its information at each timing over that
    mean, `ratios` (runs, timings, parameters).

    Where the noise changes, a run in a quiet hour gains less than one in a loud hour loses.
    """
    timed = np.einsum("rti,rij,rtj->tij", np.sqrt(ratios), normals, np.sqrt(ratios))
    return np.sqrt(np.mean([np.diag(covariance_of(normal)) for normal in timed], axis=0))
