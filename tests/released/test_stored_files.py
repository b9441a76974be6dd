"""What release 95aec39 wrote opens whole, and what is written today keeps its keys."""

import json
import shutil

import numpy as np
import pytest

import magwls
from magwls import benchmark, plan, train
from magwls.commands.gathering import read_scores
from magwls.planning import plan as planning
from tests.released.campaigns import FIXTURES

TRAINING = """model.channels=2 training.steps=4 training.batch_size=2 training.validate_every=2
training.validation_examples=4 noise.duration_s=2e4 noise.sample_rate_hz=1 evaluation_campaigns=0"""
BENCHMARK = """campaigns=3 current=0.6A workers=1 realisations=2 methods=[ols,ai_wls]
training.steps=2 training.batch_size=4 training.validation_examples=4 model.channels=2
noise.duration_s=2e4 noise.sample_rate_hz=1"""


def stored(path):
    return json.loads((FIXTURES / path).read_text(encoding="utf-8"))


def key_paths(content, above=()):
    """Every key with those above it. The items of a list count as one."""
    if isinstance(content, list):
        return set().union(*(key_paths(item, above) for item in content))
    if not isinstance(content, dict):
        return {above}
    return {above}.union(*(key_paths(value, (*above, key)) for key, value in content.items()))


def assert_keeps_its_keys(written, released):
    found = json.loads(written.read_text(encoding="utf-8"))
    assert key_paths(stored(released)) - key_paths(found) == set()
    assert found["format"] == stored(released)["format"]


def test_a_campaign_opens_whole():
    campaign = magwls.load_campaign(FIXTURES / "campaign" / "with-uncertainty.yaml")
    assert campaign.uncertainty == magwls.Uncertainty(1.73e-4, current_scale=1e-4, delay=0.1)
    assert [(run.coils, run.orientation_deg) for run in campaign.runs] == [
        (magwls.stock_coils(name), degrees) for degrees in (0, 90) for name in ("I", "II", "III")
    ]
    time, angle = np.loadtxt(FIXTURES / "campaign" / "run6.csv", delimiter=",", skiprows=1).T
    np.testing.assert_allclose(campaign.runs[5].time, time, rtol=1e-12, atol=0)
    np.testing.assert_allclose(campaign.runs[5].signal, 1e-6 * angle, rtol=1e-12, atol=0)


def test_a_result_opens_whole_and_a_new_one_has_its_keys():
    released = stored("result/result.json")
    opened = magwls.Result.load(FIXTURES / "result" / "result.json").to_dict()
    assert {key: opened[key] for key in released} == released
    campaign = magwls.load_campaign(FIXTURES / "campaign" / "with-uncertainty.yaml")
    found = magwls.estimate(campaign, monte_carlo=20).to_dict()
    assert key_paths(released) - key_paths(found) == set()


def test_a_plans_campaign_opens_once_its_runs_are_recorded(tmp_path):
    folder = shutil.copytree(FIXTURES / "plan", tmp_path / "plan")
    for number in range(1, 7):
        (folder / f"run{number}.csv").write_text("0,1e-6\n1,2e-6\n2,3e-6\n")
    runs = magwls.load_campaign(folder / "campaign.yaml").runs
    planned = stored("plan/plan.json")["plans"]["optimised"]["runs"]
    for run, entry in zip(runs, planned, strict=True):
        assert run.coils == tuple(magwls.Coil(**coil) for coil in entry["coils"])
        assert run.drive == magwls.SineDrive(**entry["drive"])
        assert run.orientation_deg == entry["orientation_deg"]


def test_a_plan_made_from_a_plans_campaign_has_the_released_keys(tmp_path, monkeypatch):
    monkeypatch.setattr(planning, "FORECAST_SEGMENTS", 6)
    shutil.copy(FIXTURES / "plan" / "campaign.yaml", tmp_path / "lab.yaml")
    monkeypatch.chdir(tmp_path)
    quick = ["limits.frequency_hz=[5e-3,5e-3]", "noise.sample_rate_hz=1", "injections=2"]
    assert plan.main(["campaign=lab.yaml", "starts=1", *quick]) == 0
    assert_keeps_its_keys(tmp_path / "plan" / "plan.json", "plan/plan.json")


def test_scores_open_whole():
    scores = read_scores(FIXTURES / "benchmark" / "scores.json")
    assert scores == stored("benchmark/scores.json")["scores"] and len(scores) == 2


def test_a_benchmark_finds_its_network_again_and_keeps_its_keys(tmp_path):
    folder = shutil.copytree(FIXTURES / "benchmark", tmp_path / "benchmark")
    assert benchmark.main([*BENCHMARK.split(), f"hydra.run.dir={folder}"]) == 0
    assert len(list(folder.glob("training-*"))) == 1
    for name in ("benchmark.json", "scores.json"):
        assert_keeps_its_keys(folder / name, f"benchmark/{name}")


@pytest.mark.parametrize(
    ("method", "folder"), [("ai_gls", "training-ai_gls"), ("ai_wls", "training-ai_wls-unfinished")]
)
def test_a_training_folder_serves_as_a_checkpoint(method, folder):
    campaign = magwls.load_campaign(FIXTURES / "campaign" / "campaign.yaml")
    found = magwls.estimate(campaign, method, FIXTURES / folder).parameters["m_y"]
    assert found.value == pytest.approx(stored("campaign/truth.json")["m_y"], rel=0.05, abs=0)


def test_a_finished_training_run_is_left_as_it_is(tmp_path):
    folder = shutil.copytree(FIXTURES / "training-ai_gls", tmp_path / "run")
    assert train.main(["model=ai_gls", *TRAINING.split(), f"hydra.run.dir={folder}"]) == 0
    released = FIXTURES / "training-ai_gls" / "metrics.csv"
    assert (folder / "metrics.csv").read_text() == released.read_text()


def test_an_unfinished_training_run_ends_as_an_unbroken_one_did(tmp_path):
    folder = shutil.copytree(FIXTURES / "training-ai_wls-unfinished", tmp_path / "run")
    assert train.main([*TRAINING.split(), f"hydra.run.dir={folder}"]) == 0
    found, expected = (
        np.genfromtxt(path, delimiter=",", skip_header=1)
        for path in (folder / "metrics.csv", FIXTURES / "training-ai_wls-unbroken.csv")
    )
    np.testing.assert_allclose(found, expected, rtol=1e-3, atol=0)
