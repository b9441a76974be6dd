"""Checking a forecast: known signals put into noise, and estimated by the default method."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from magwls.analysis.budget import systematic_budget
from magwls.analysis.needs import total_variances
from magwls.estimators.methods import make_estimator
from magwls.estimators.names import DEFAULT_METHOD
from magwls.estimators.problem import Problem
from magwls.planning.expectation import calibrates
from magwls.planning.settings import Goal
from magwls.simulation.as_built import inject_as_built
from magwls.simulation.backgrounds.sources import NoiseSource
from magwls.simulation.protocol import Protocol

# Campaigns that take about as long as the search: of the ideal cube, a real one, and calibrated.
IDEAL_CAMPAIGNS, REAL_CAMPAIGNS, CALIBRATED_CAMPAIGNS = 100, 40, 3


class Injected(NamedTuple):
    """Each is a root mean square over the campaigns, for each determined combination."""

    error: np.ndarray
    sigma: np.ndarray  # the total that the analysis reported


def affordable_campaigns(protocol: Protocol, goal: Goal) -> int:
    if calibrates(protocol, goal):
        return CALIBRATED_CAMPAIGNS
    return IDEAL_CAMPAIGNS if goal.cube.ideal else REAL_CAMPAIGNS


def inject_campaigns(
    protocol: Protocol, source: NoiseSource, goal: Goal, campaigns: int
) -> Injected:
    """On the test part of the noise, which no forecast has seen. Every campaign has its own draw
    of the apparatus."""
    estimator, durations = make_estimator(DEFAULT_METHOD), [r.duration_s for r in protocol.runs]
    errors, variances = [], []
    for index in range(campaigns):
        rng = np.random.default_rng([source.seed, 3, index])
        noise = source.windows("test", durations, rng)
        campaign = inject_as_built(protocol, goal.expected, noise, goal.uncertainty, rng, goal.cube)
        fit = estimator(Problem(replace(campaign, self_calibration=goal.self_calibration)))
        errors.append(fit.values - fit.problem.determined.combine(goal.expected))
        variances.append(total_variances(fit, systematic_budget(fit)))
    return Injected(
        np.sqrt(np.mean(np.square(errors), axis=0)), np.sqrt(np.mean(variances, axis=0))
    )
