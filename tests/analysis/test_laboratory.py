"""Whole analyses in the independent simulator's laboratory."""

from dataclasses import replace

import numpy as np
import pytest
import yaml

import magwls
from magwls.analysis.measurement import measure
from magwls.monitoring import provisional
from magwls.simulation.backgrounds.settings import NoiseSettings
from magwls.simulation.laboratory import USUAL_SIZES, only, simulate_laboratory
from magwls.simulation.protocol import stock_protocol
from tests.examples import pulls, warnings_of, with_run

SIX = replace(stock_protocol(), ambient_field=(2e-5, 1.5e-5, -2.5e-5))


def recorded(laboratory, protocol=SIX, **options):
    noise = NoiseSettings(sample_rate_hz=1.0)
    campaign = simulate_laboratory(protocol, laboratory, noise=noise, **options).campaign
    return replace(campaign, laboratory="ordinary")


def analysed(campaign):
    return magwls.estimate(campaign, "robust_gls")


def sigmas(result):
    return np.array([each.sigma_total for each in result.parameters.values()])


@pytest.fixture(scope="module")
def campaign():
    return recorded("ordinary")


@pytest.fixture(scope="module")
def measurement(campaign):
    return measure(campaign, "robust_gls")


def test_an_ordinary_laboratory_gets_an_answer_that_holds(measurement):
    result = measurement.result
    assert result.verdict["status"] == "not met" and warnings_of(result) == []
    assert np.abs(pulls(result)).max() < 3
    assert set(result.laboratory) == {*USUAL_SIZES, "scatter"}
    assert {each["source"] for each in result.budget["sources"]} == set(result.laboratory)
    assert all(0.3 < each["size"] / each["usual"] < 3 for each in result.laboratory.values())


def test_without_the_key_the_diagnosis_offers_it_with_its_values(campaign, measurement):
    result = analysed(replace(campaign, laboratory=None))
    (correction,) = result.verdict["corrections"]
    assert result.verdict["status"] == "inconsistent"
    assert correction["line"] == "laboratory: ordinary"
    shown, chi = correction["message"].partition("chi = ")[2], measurement.result.parameters["chi"]
    value, sigma = map(float, shown.split(" ± "))
    assert abs(value - chi.value) < 0.2 * chi.sigma_total
    assert sigma == pytest.approx(chi.sigma_total, rel=0.1, abs=0)


def test_a_good_laboratory_pays_less_and_one_without_the_key_is_told_the_usual_cost(measurement):
    ideal = recorded(only())
    learnt, unaware = analysed(ideal), analysed(replace(ideal, laboratory=None))
    assert sigmas(learnt)[3] < sigmas(measurement.result)[3] / 2
    assert unaware.verdict["status"] == "met" and learnt.diagnostics["if_ordinary"] is None
    supposed = unaware.diagnostics["if_ordinary"]
    assert not supposed["is_met"]
    np.testing.assert_allclose(
        list(supposed["sigma_total"].values()), sigmas(measurement.result), rtol=0.3
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"orientation_deg": 0}, "orientation_deg"),
        ({"drive": magwls.SineDrive(0.63, 5e-3)}, "amplitude"),
    ],
)
def test_a_wrong_line_is_not_taken_for_a_fault(campaign, change, cause):
    result = analysed(with_run(campaign, 4, **change))
    first = result.verdict["corrections"][0]
    assert result.verdict["status"] == "inconsistent" and (first["cause"], first["run"]) == (
        cause,
        5,
    )
    assert "model_contradicted" in warnings_of(result)
    assert "fault_beyond_usual" not in warnings_of(result)


def test_a_fault_far_beyond_its_size_is_named_and_its_line_leads_to_an_answer():
    poor = replace(recorded({"field_wander": 3e-6}), laboratory={"coil_gain": 1.25e-3})
    result = analysed(poor)
    assert (
        result.verdict["status"] == "inconsistent"
        and "field_wander" in result.verdict["reasons"][-1]
    )
    line = yaml.safe_load(result.verdict["corrections"][0]["line"])
    assert line["laboratory"] == {"coil_gain": 1.25e-3, "field_wander": pytest.approx(3e-6, 0.7)}
    mended = analysed(replace(poor, **line))
    assert mended.verdict["status"] == "not met" and np.abs(pulls(mended)).max() < 3.5


def test_runs_with_no_field_measure_the_heat_and_the_voltage(measurement):
    dummies = tuple(replace(run, no_field=True) for run in SIX.runs[1:3] + SIX.runs[4:])
    result = analysed(recorded("ordinary", replace(SIX, runs=SIX.runs + dummies)))
    assert result.verdict["status"] == "not met" and np.abs(pulls(result)).max() < 3
    for key in ("heat", "voltage"):
        before, after = (r.laboratory[key]["sigma"]["chi"] for r in (measurement.result, result))
        assert after < 0.6 * before


def test_blank_runs_recorded_drives_and_a_watch_allow_for_it_too(monkeypatch):
    blanks = tuple(replace(run, blank=True) for run in SIX.runs[:3])
    campaign = recorded("ordinary", replace(SIX, runs=blanks + SIX.runs), recorded=True)
    result = analysed(campaign)
    assert result.verdict["status"] == "not met" and np.abs(pulls(result)).max() < 3

    monkeypatch.setattr(provisional, "FEWEST_SEGMENTS", 6)
    so_far = with_run(campaign, -1, trim=(0, 0.8 * campaign.runs[-1].time[-1]))
    watched = provisional.provisional_result(measure(so_far, "robust_gls"), campaign)
    for name, expected in result.parameters.items():
        assert abs(watched.parameters[name].value - expected.value) < 0.5 * expected.sigma_total
    np.testing.assert_allclose(sigmas(watched), sigmas(result), rtol=0.15)


def test_the_start_comes_from_the_campaign_file_or_from_the_time_stamps(tmp_path):
    rows = "".join(f"2027-03-01T09:{t // 60:02}:{t % 60:02}+08:00,{t},0\n" for t in range(600))
    (tmp_path / "run.csv").write_text("stamp,t,angle\n" + rows)
    run = "{file: run.csv, signal: {column: angle, quantity: angle, unit: rad}, configuration: I, "
    run += "drive: {amplitude: 0.6, frequency_hz: 0.005}, time: {column: %s}%s}"
    own = [("stamp", ""), ("t", ", start: 2027-03-02T09:00:00+08:00"), ("t", ", no_field: true")]
    top = (
        "format: 1\npendulum: {inertia: 3.0e-4, resonance_hz: 0.002, quality_factor: 1000}\nruns:\n"
    )
    path = tmp_path / "campaign.yaml"
    path.write_text(top + "".join(f"  - {run % each}\n" for each in own))
    first, second, third = magwls.load_campaign(path).runs
    assert (second.start - first.start).total_seconds() == 86400
    assert (third.start, third.no_field) == (None, True)

    path.write_text(top + f"  - {run % ('t', ', start: Tuesday')}\n")
    with pytest.raises(magwls.MagwlsError, match=r"campaign.yaml.*start must be a date and time"):
        magwls.load_campaign(path)
