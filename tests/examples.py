"""Campaigns on simulated reference noise, for the tests of the analysis and its reports."""

from dataclasses import replace

import numpy as np

from magwls import Campaign, Pendulum, Run
from magwls.inference.problem import calibrate
from magwls.inference.rows import prepare
from magwls.simulation.backgrounds.settings import NoiseSettings
from magwls.simulation.backgrounds.sources import NoiseSource
from magwls.simulation.cube import COPPER_TUNGSTEN
from magwls.simulation.injection import inject
from magwls.simulation.protocol import PAPER_TRUTH, stock_protocol
from magwls.simulation.study import Study

HEATER_COUPLING = 3e-12  # N m per unit


def example_campaign(protocol=None, as_built=None, truth=PAPER_TRUTH, seed=0):
    protocol = protocol or stock_protocol()
    durations = [run.duration_s for run in protocol.runs]
    source = NoiseSource(NoiseSettings(), max(durations), seed)
    noise = source.windows("test", durations, np.random.default_rng(seed))
    return inject(protocol, truth, noise, as_built)


def real_campaign(
    protocol=None, seed=0, cube=COPPER_TUNGSTEN, noise=None, truth=PAPER_TRUTH, **study
):
    """From the simulator that shares no coupling with the fit; with its true apparatus."""
    source = NoiseSource(noise or NoiseSettings(), 1000.0, seed)
    study = Study(protocol or stock_protocol(), source, 1, truth=truth, cube=cube, **study)
    return next(study.recorded(0))


def problem_of(campaign, *shape, **options):
    return calibrate(prepare(campaign, *shape, **options))


def warnings_of(result):
    """Their codes, but for the one that any campaign gets whose apparatus is stated as exact."""
    return [w["code"] for w in result.warning_details if w["code"] != "taken_as_exact"]


def pulls(result, truth=PAPER_TRUTH):
    """Each parameter's error over its total σ."""
    known = dict(zip(("m_x", "m_y", "m_z", "chi"), truth, strict=True))
    return np.array(
        [(e.value - known[n]) / e.sigma_total for n, e in result.parameters.items() if n in known]
    )


def each_run(described, **changes):
    return replace(described, runs=tuple(replace(run, **changes) for run in described.runs))


def with_run(campaign, index, **changes):
    runs = list(campaign.runs)
    runs[index] = replace(runs[index], **changes)
    return replace(campaign, runs=tuple(runs))


def heater_campaign(name="heater", **more_regressors):
    """One run of torque with a square wave in it, and no coils."""
    time = np.arange(2000.0)
    heater = np.sign(np.sin(2 * np.pi * (time + 0.5) / 200))
    torque = HEATER_COUPLING * heater + 1e-12 * np.random.default_rng(0).standard_normal(len(time))
    regressors = {name: heater, **more_regressors}
    run = Run(signal=torque, quantity="torque", time=time, regressors=regressors, name=name)
    return Campaign(runs=[run], pendulum=Pendulum())
