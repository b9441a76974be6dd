"""One fault at a time, from the independent simulator, through everything that reads the model."""

from dataclasses import replace

import numpy as np
import pytest

import magwls
from magwls.analysis.measurement import measure
from magwls.inference.rows import prepare
from magwls.model.components import faults
from magwls.model.parameters import MEASURAND, Name
from magwls.model.point import changes_of, evaluate
from magwls.model.unknowns import correlated_unknowns
from magwls.monitoring import provisional
from magwls.planning import forecast
from magwls.planning.row_noise import learn_row_noise
from magwls.planning.settings import Goal
from magwls.simulation.backgrounds.settings import NoiseSettings
from magwls.simulation.backgrounds.sources import NoiseSource
from magwls.simulation.cube import COPPER_TUNGSTEN
from magwls.simulation.laboratory import faults_in, simulate_laboratory
from magwls.simulation.protocol import PAPER_TRUTH, stock_protocol
from tests.examples import pulls, with_run

NOISE = NoiseSettings(sample_rate_hz=1.0)
SIX = stock_protocol()
WITH_BLANKS = replace(SIX, runs=(*(replace(run, blank=True) for run in SIX.runs[:3]), *SIX.runs))


def only(key, size):
    return dict.fromkeys(faults(), 0.0) | {key: size}


def assert_allowed_for(key, size, monkeypatch):
    """The campaign has blank runs, and every other drive is recorded."""
    laboratory = only(key, size)
    campaign = simulate_laboratory(WITH_BLANKS, noise=NOISE, **faults_in(laboratory)).campaign
    for index, run in list(enumerate(campaign.runs))[::2]:
        recorded = magwls.RecordedDrive(run.drive.currents(run.time, 2))
        campaign = with_run(campaign, index, drive=recorded)
    unaware = measure(campaign, "robust_gls", with_diagnosis=False).result
    assert unaware.diagnostics["consistency"]["probability"] < 1e-6

    campaign = replace(campaign, laboratory=laboratory)
    result = magwls.estimate(campaign, "robust_gls")
    assert result.verdict["status"] != "inconsistent" and np.abs(pulls(result)).max() < 3.5
    assert result.diagnostics["consistency"]["probability"] > 1e-3
    (source,) = result.budget["sources"]
    assert (source["source"], source["uncertainty"]) == (key, size)

    monkeypatch.setattr(forecast, "MOST_TIMINGS", 20)
    monkeypatch.setattr(forecast, "FEWEST_TIMINGS", 20)
    noises = {5e-3: learn_row_noise(NoiseSource(NOISE, 1000.0), 5e-3, 6)}
    goal = Goal(PAPER_TRUTH, cube=COPPER_TUNGSTEN, laboratory=laboratory)
    planned = forecast.forecast(WITH_BLANKS, noises, goal)
    totals = [each.sigma_total for each in result.parameters.values()]
    assert list(planned.sources) == [key]
    np.testing.assert_allclose(planned.total, totals, rtol=0.3)

    monkeypatch.setattr(provisional, "FEWEST_SEGMENTS", 6)
    last = campaign.runs[-1]
    so_far = with_run(campaign, -1, trim=(0, 0.8 * last.time[-1]))
    watched = provisional.provisional_result(measure(so_far, "robust_gls"), campaign)
    for name, expected in result.parameters.items():
        found = watched.parameters[name]
        assert abs(found.value - expected.value) < 0.5 * expected.sigma_total
        assert found.sigma_total == pytest.approx(expected.sigma_total, rel=0.15, abs=0)


def prior_of(campaign, key):
    """The models, and how 1 σ of each of the fault's modes moves their inputs."""
    models = prepare(replace(campaign, laboratory="ordinary")).models
    known = {Name(MEASURAND, part="chi"): PAPER_TRUTH[3], Name("conductivity"): 2e7}
    point = evaluate(models, changes_of(models, known))
    modes = correlated_unknowns(point, lambda each: each.name.source == key)
    return point, modes.to_inputs.toarray() * modes.sigmas
