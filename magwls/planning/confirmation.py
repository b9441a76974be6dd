"""Checking a forecast: known signals put into noise, and estimated by the default method."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from magwls.estimators.full_fit import full_fit
from magwls.estimators.methods import fit_campaign
from magwls.estimators.names import DEFAULT_METHOD
from magwls.planning.expectation import calibrates
from magwls.planning.settings import Goal
from magwls.simulation.as_built import inject_as_built
from magwls.simulation.backgrounds.sources import NoiseSource
from magwls.simulation.protocol import Protocol

# Campaigns that take about as long as the search: of the ideal cube, a real one, and calibrated.
IDEAL_CAMPAIGNS, REAL_CAMPAIGNS, CALIBRATED_CAMPAIGNS = 100, 40, 3
# A forecast without a search should take seconds. Its check gets this share of those campaigns, and
# fewer again if it has more runs than the paper.
QUICK_SHARE, PAPERS_RUNS = 0.34, 6


class Injected(NamedTuple):
    """Each is a root mean square over the campaigns, for each determined combination."""

    error: np.ndarray
    sigma: np.ndarray  # the total that the analysis reported


def affordable_campaigns(protocol: Protocol, goal: Goal, has_searched: bool) -> int:
    count = IDEAL_CAMPAIGNS if goal.cube.ideal else REAL_CAMPAIGNS
    count = CALIBRATED_CAMPAIGNS if calibrates(protocol, goal) else count
    share = 1.0 if has_searched else QUICK_SHARE * min(1.0, PAPERS_RUNS / len(protocol.runs))
    return round(count * share)


def inject_campaigns(
    protocol: Protocol, source: NoiseSource, goal: Goal, campaigns: int
) -> Injected:
    """On the test part of the noise, which no forecast has seen. Every campaign has its own draw
    of the apparatus, and of the laboratory's faults."""
    durations, errors, variances = [run.duration_s for run in protocol.runs], [], []
    for index in range(campaigns):
        rng = np.random.default_rng([source.seed, 3, index])
        noise = source.windows("test", durations, rng)
        campaign = inject_as_built(
            protocol,
            goal.expected,
            noise,
            goal.uncertainty,
            rng,
            goal.cube,
            laboratory=goal.laboratory,
        )
        campaign = replace(campaign, self_calibration=goal.self_calibration)
        fit = full_fit(fit_campaign(campaign, DEFAULT_METHOD))
        errors.append(fit.values - fit.problem.determined.combine(goal.expected))
        variances.append(fit.budget.variances)
    return Injected(
        np.sqrt(np.mean(np.square(errors), axis=0)), np.sqrt(np.mean(variances, axis=0))
    )
