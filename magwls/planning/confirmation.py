"""Checking a forecast: known signals put into noise, and estimated by the default method."""

import numpy as np

from magwls.estimators.methods import make_estimator
from magwls.estimators.problem import Problem
from magwls.method_names import DEFAULT_METHOD
from magwls.planning.settings import Goal
from magwls.simulation.as_built import inject_as_built
from magwls.simulation.backgrounds.sources import NoiseSource
from magwls.simulation.protocol import Protocol


def injected_errors(
    protocol: Protocol, source: NoiseSource, goal: Goal, campaigns: int
) -> np.ndarray:
    """The RMS error of each determined combination, on the test part of the noise, which no
    forecast has seen. Every campaign has its own draw of the apparatus."""
    estimator, durations = make_estimator(DEFAULT_METHOD), [r.duration_s for r in protocol.runs]
    errors = []
    for index in range(campaigns):
        rng = np.random.default_rng([source.seed, 3, index])
        noise = source.windows("test", durations, rng)
        campaign = inject_as_built(protocol, goal.expected, noise, goal.uncertainty, rng, goal.cube)
        problem = Problem(campaign)
        errors.append(estimator(problem).values - problem.determined.combine(goal.expected))
    return np.sqrt(np.mean(np.square(errors), axis=0))
