"""Campaigns on simulated reference noise, for the tests of the analysis and its reports."""

from dataclasses import replace

import numpy as np

from magwls import Campaign, Pendulum, Run
from magwls.simulation.backgrounds.settings import NoiseSettings
from magwls.simulation.backgrounds.sources import NoiseSource
from magwls.simulation.injection import inject
from magwls.simulation.protocol import PAPER_TRUTH, stock_protocol

HEATER_COUPLING = 3e-12  # N m per unit


def example_campaign(protocol=None, as_built=None, truth=PAPER_TRUTH, seed=0):
    protocol = protocol or stock_protocol()
    durations = [run.duration_s for run in protocol.runs]
    source = NoiseSource(NoiseSettings(), max(durations), seed)
    noise = source.windows("test", durations, np.random.default_rng(seed))
    return inject(protocol, truth, noise, as_built)


def with_run(campaign, index, **changes):
    runs = list(campaign.runs)
    runs[index] = replace(runs[index], **changes)
    return replace(campaign, runs=runs)


def heater_campaign(name="heater", **more_regressors):
    """One run of torque with a square wave in it, and no coils."""
    time = np.arange(2000.0)
    heater = np.sign(np.sin(2 * np.pi * (time + 0.5) / 200))
    torque = HEATER_COUPLING * heater + 1e-12 * np.random.default_rng(0).standard_normal(len(time))
    regressors = {name: heater, **more_regressors}
    run = Run(signal=torque, quantity="torque", time=time, regressors=regressors, name=name)
    return Campaign(runs=[run], pendulum=Pendulum())
