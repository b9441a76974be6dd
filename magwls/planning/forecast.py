"""The uncertainty that a protocol will give, and the time that it needs."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from magwls._runtime.threads import on_one_thread
from magwls.campaign import Requirements
from magwls.inference.posterior import Budget
from magwls.inference.requirements import COVERAGE_FACTOR, just_met
from magwls.physics.tolerances import Uncertainty
from magwls.planning.expectation import calibrates
from magwls.planning.planned_fit import PlannedFit, plan_fit
from magwls.planning.row_noise import RowNoise
from magwls.planning.settings import FEWEST_PERIODS, Goal
from magwls.simulation.protocol import TRUE_PARAMETERS, Protocol

# Random times at which the runs are tried. A fit of many unknowns is slower, and gets fewer.
MOST_TIMINGS, FEWEST_TIMINGS = 4000, 200
# Beyond so many unknowns it gets fewer still. It then has many runs to average over, and the noise
# is the smaller part of its σ.
MANY_UNKNOWNS, TIMINGS_OF_ANY_FIT = 200, 8
LONGEST_CAMPAIGN_S = 1e8  # about three years; what needs more counts as out of reach
# Of an apparatus that is off by its tolerances. Many runs take longer, and depend less on the draw.
FIRST_DRAWS, MOST_DRAWS, MOST_DRAWN_RUNS = 3, 8, 100
AS_DRAWN = 1.3  # the factor on σ within which such an apparatus counts as the stated one


@dataclass(frozen=True, eq=False)
class Forecast:
    """Standard uncertainties of `names`: the determined parameters, or their combinations."""

    protocol: Protocol
    fit: PlannedFit
    budget: Budget
    # (2, names): the factors on the statistical and the systematic variance from changing noise.
    unsteadiness: np.ndarray
    # Where it depends on how the apparatus is off: the forecast for one that is not off at all, and
    # the least and the most `judged` σ of those that were drawn, (2, 2).
    as_stated: "Forecast | None" = None
    spread: np.ndarray | None = None

    @property
    def names(self) -> tuple[str, ...]:
        return self.fit.names

    @property
    def complete(self) -> bool:
        return self.names[: len(TRUE_PARAMETERS)] == TRUE_PARAMETERS

    @property
    def statistical(self) -> np.ndarray:
        return np.sqrt(np.diag(self.budget.statistical))

    @property
    def sources(self) -> dict[str, np.ndarray]:
        """The systematic part, by key. Of a fitted tolerance, it is what the runs leave."""
        return {key: np.sqrt(np.diag(own)) for key, own in self.budget.sources.items()}

    @property
    def systematic(self) -> np.ndarray:
        return np.sqrt(np.diag(self.budget.systematic))

    @property
    def total(self) -> np.ndarray:
        return np.sqrt(self.budget.variances)

    @property
    def durations(self) -> np.ndarray:
        return np.array([run.duration_s for run in self.protocol.runs])

    def shares(self, requirements: Requirements) -> np.ndarray:
        """`COVERAGE_FACTOR` total σ over the requirement, for the moment and for χ."""
        limits = [requirements.moment, requirements.susceptibility]
        return COVERAGE_FACTOR * judged(self.total) / limits

    def stretched(self, factor: float) -> "Forecast":
        """With every run longer by `factor`, and none of less than `FEWEST_PERIODS`."""
        runs = tuple(
            replace(r, duration_s=max(factor * r.duration_s, FEWEST_PERIODS / r.drive.frequency_hz))
            for r in self.protocol.runs
        )
        return replace(self, protocol=replace(self.protocol, runs=runs))._solved()

    def with_sigmas(self, sigmas: np.ndarray) -> "Forecast":
        """With other priors for the fit's unknowns."""
        return replace(
            self, fit=replace(self.fit, unknowns=self.fit.unknowns.with_sigmas(sigmas))
        )._solved()

    def time_needed(self, requirements: Requirements) -> float | None:
        """The total time (s), shared as now, at which `COVERAGE_FACTOR` σ meets `requirements`.

        No run gets less than `FEWEST_PERIODS`. None if no time will do: a parameter is
        undetermined, or the systematic part is too large.
        """
        if not self.complete:
            return None

        @functools.cache
        def share(factor: float) -> float:
            return float(self.stretched(factor).shares(requirements).max())

        factor: float | None = np.min(self.stretched(0.0).durations / self.durations)
        if factor and share(factor) > 1:
            factor = just_met(share, factor, LONGEST_CAMPAIGN_S / self.durations.sum())
        return factor and float(self.stretched(factor).durations.sum())

    def _solved(self) -> "Forecast":
        budget = self.fit.budget(self.durations)
        return replace(self, budget=budget.scaled(*self.unsteadiness))


def judged(sigmas: np.ndarray) -> np.ndarray:
    """From σ of (m_x, m_y, m_z, χ) to that of the moment, as a root sum square, and of χ."""
    return np.array([math.hypot(*sigmas[:3]), sigmas[3]])


@on_one_thread
def forecast(protocol: Protocol, noises: dict[float, RowNoise], goal: Goal) -> Forecast:
    """For the apparatus just as it is stated. `noises` holds the noise at each drive frequency."""
    own = [noises[run.drive.frequency_hz] for run in protocol.runs]
    return _over_timings(protocol, own, plan_fit(protocol, own, goal))


@on_one_thread
def as_built(stated: Forecast, noises: dict[float, RowNoise], goal: Goal) -> Forecast:
    """The `stated` forecast, unless an apparatus that is off by its tolerances gives another σ.

    On the drawing, symmetries or a field of zero make some couplings vanish. No real apparatus has
    those zeros, and its pendulum rings when the drive is switched on. So the runs may learn much
    more, or much less. The forecast is then that of the most typical of some drawn apparatus.
    """
    protocol = stated.protocol
    if not (calibrates(protocol, goal) and stated.complete) or goal.uncertainty == Uncertainty():
        return stated

    def is_as_stated(total: np.ndarray) -> bool:
        return np.abs(np.log(judged(total) / judged(stated.total))).max() < math.log(AS_DRAWN)

    own, fits, totals = [noises[run.drive.frequency_hz] for run in protocol.runs], [], []
    for draw in range(1, 1 + np.clip(MOST_DRAWN_RUNS // len(own), FIRST_DRAWS, MOST_DRAWS)):
        fits.append(plan_fit(protocol, own, goal, draw))
        totals.append(replace(stated, fit=fits[-1])._solved().total)
        if draw == FIRST_DRAWS and all(map(is_as_stated, totals)):
            return stated
    if is_as_stated(typical := np.sqrt(np.mean(np.square(totals), axis=0))):
        return stated
    misfits = [np.sum(np.log(total / typical) ** 2) for total in totals]
    found = _over_timings(protocol, own, fits[np.argmin(misfits)])
    spread = np.quantile(list(map(judged, totals)), [0, 1], axis=0)
    return replace(found, as_stated=stated, spread=spread)


def _over_timings(protocol: Protocol, own: list[RowNoise], fit: PlannedFit) -> Forecast:
    """The variances are means over the times at which the runs might fall. Where the noise changes,
    a run in a quiet hour gains less than one in a loud hour loses."""
    durations = np.array([run.duration_s for run in protocol.runs])
    timings = int(
        np.clip(MOST_TIMINGS * (20 / len(fit.unknowns)) ** 2, FEWEST_TIMINGS, MOST_TIMINGS)
    )
    fewer = min(1.0, MANY_UNKNOWNS / len(fit.unknowns)) ** 2
    timings, rng = max(round(fewer * timings), TIMINGS_OF_ANY_FIT), np.random.default_rng(0)
    ratios = [n.information_ratios(d, timings, rng) for n, d in zip(own, durations, strict=True)]
    timed = [fit.budget(durations, each) for each in np.swapaxes(ratios, 0, 1)]
    sources = {
        key: np.mean([each.sources[key] for each in timed], axis=0) for key in timed[0].sources
    }
    mean = Budget(np.mean([each.statistical for each in timed], axis=0), sources)
    changing, steady = (
        np.array([np.diag(each.statistical), np.diag(each.systematic)])
        for each in (mean, fit.budget(durations))
    )
    factors = np.divide(changing, steady, out=np.ones_like(steady), where=steady > 0)
    return Forecast(protocol, fit, mean, factors)
