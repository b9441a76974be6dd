"""What releases 95aec39 and add1c71 wrote opens whole, and today's files keep their keys."""

import json
import shutil

import numpy as np
import pytest

import magwls
from magwls import benchmark, plan, train, watch
from magwls.commands.gathering import read_scores
from magwls.planning import plan as planning
from tests.released import pins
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


@pytest.mark.parametrize(
    "path",
    [
        "result/result.json",
        "watch/result.json",
        "results/one_orientation.json",
        "results/witnesses.json",
        "results/wrong_current.json",
    ],
)
def test_a_result_of_add1c71_opens_whole_and_prints(path):
    released, result = stored(f"add1c71/{path}"), magwls.Result.load(pins.FIXTURES / path)
    opened = result.to_dict()
    assert {key: opened[key] for key in released} == released
    assert released["verdict"]["status"] in repr(result).lower()


@pytest.mark.parametrize("case", ["one orientation", "witnesses", "wrong current"])
def test_a_new_result_has_the_keys_of_add1c71(case):
    released = stored(f"add1c71/results/{case.replace(' ', '_')}.json")
    released["diagnostics"]["variance_factors"] = {}  # which factors there are is not promised
    assert key_paths(released) - key_paths(pins.analysed(case, "robust_gls")) == set()


def test_a_seeded_simulation_writes_what_add1c71_wrote(tmp_path):
    settings = {"noise": {"sample_rate_hz": 0.5}, "run": {"duration_s": 600}}
    magwls.simulate_campaign(tolerances="workshop", **settings).write(tmp_path)
    found, released = (
        magwls.load_campaign(folder / "campaign.yaml")
        for folder in (tmp_path, pins.FIXTURES / "simulated")
    )
    assert (found.uncertainty, found.test_mass) == (released.uncertainty, released.test_mass)
    for run, old in zip(found.runs, released.runs, strict=True):
        assert (run.coils, run.drive) == (old.coils, old.drive)
        np.testing.assert_allclose(run.signal, old.signal, rtol=0, atol=1e-10)  # rad, of 1e-3
    truth = json.loads((tmp_path / "truth.json").read_text(encoding="utf-8"))
    expected = stored("add1c71/simulated/truth.json")
    for key in ("conductivity", "readout_offsets", "apparatus_errors"):
        expected[key] = pytest.approx(expected[key], rel=1e-12, abs=0)
    assert {key: truth[key] for key in expected} == expected


def test_a_watch_goes_on_from_the_history_of_add1c71(tmp_path):
    folder = shutil.copytree(pins.FIXTURES / "watch", tmp_path / "live")
    campaign = pins.CAMPAIGNS / "swinging.yaml"  # a longer record than the history's
    words = [f"campaign={campaign}", f"output={folder}", "method=robust_gls", "idle_s=0"]
    assert watch.main(words) == 0
    assert_keeps_its_keys(folder / "watch.json", "add1c71/watch/watch.json")
    first, *later = json.loads((folder / "watch.json").read_text(encoding="utf-8"))["points"]
    assert [first] == stored("add1c71/watch/watch.json")["points"] and later


@pytest.mark.parametrize(("path", "header"), [("plan", ""), ("add1c71/plan", "t,angle\n")])
def test_a_plans_campaign_opens_once_its_runs_are_recorded(tmp_path, path, header):
    folder = shutil.copytree(FIXTURES / path, tmp_path / "plan")
    planned = stored(f"{path}/plan.json")["plans"]["optimised"]["runs"]
    for number in range(1, len(planned) + 1):
        (folder / f"run{number}.csv").write_text(header + "0,1e-6\n1,2e-6\n2,3e-6\n")
    runs = magwls.load_campaign(folder / "campaign.yaml").runs
    for run, entry in zip(runs, planned, strict=True):
        assert run.coils == tuple(magwls.Coil(**coil) for coil in entry["coils"])
        assert run.drive == magwls.SineDrive(**entry["drive"])
        assert run.orientation_deg == entry["orientation_deg"]


def test_a_plan_of_add1c71_is_simulated_for_its_own_durations():
    campaign = str(pins.FIXTURES / "plan" / "campaign.yaml")
    simulation = magwls.simulate_campaign(campaign=campaign, noise={"sample_rate_hz": 0.5})
    durations = [2 * len(run.signal) for run in simulation.campaign.runs]
    assert durations == [1060, 800, 800, 800, 800, 930, 800]


def test_a_plan_made_from_a_plans_campaign_has_the_released_keys(tmp_path, monkeypatch):
    monkeypatch.setattr(planning, "FORECAST_SEGMENTS", 6)
    shutil.copy(FIXTURES / "plan" / "campaign.yaml", tmp_path / "lab.yaml")
    monkeypatch.chdir(tmp_path)
    quick = ["limits.frequency_hz=[5e-3,5e-3]", "noise.sample_rate_hz=1", "injections=2"]
    assert plan.main(["campaign=lab.yaml", "starts=1", *quick]) == 0
    assert_keeps_its_keys(tmp_path / "plan" / "plan.json", "plan/plan.json")
    found = json.loads((tmp_path / "plan" / "plan.json").read_text(encoding="utf-8"))
    later = stored("add1c71/plan/plan.json")  # for other tolerances, so its budgets differ
    assert later.keys() <= found.keys()
    assert later["plans"]["optimised"].keys() <= found["plans"]["optimised"].keys()


@pytest.mark.parametrize("path", ["benchmark/scores.json", "add1c71/benchmark/scores.json"])
def test_scores_open_whole(path):
    scores = read_scores(FIXTURES / path)
    assert scores == stored(path)["scores"] and len(scores) == 2


def test_a_benchmark_finds_its_network_again_and_keeps_its_keys(tmp_path):
    folder = shutil.copytree(FIXTURES / "benchmark", tmp_path / "benchmark")
    assert benchmark.main([*BENCHMARK.split(), f"hydra.run.dir={folder}"]) == 0
    assert len(list(folder.glob("training-*"))) == 1
    for name in ("benchmark.json", "scores.json"):
        assert_keeps_its_keys(folder / name, f"benchmark/{name}")
        assert_keeps_its_keys(folder / name, f"add1c71/benchmark/{name}")
    for name in ("combined.csv", "paper_table.csv", "real_cube.csv", "scores.csv"):
        found, released = (
            (place / name).read_text(encoding="utf-8").splitlines()[0].split(",")
            for place in (folder, pins.FIXTURES / "benchmark")
        )
        assert set(released) <= set(found)


@pytest.mark.parametrize(
    ("method", "folder"),
    [
        ("ai_gls", "training-ai_gls"),
        ("ai_wls", "training-ai_wls-unfinished"),
        ("ai_gls", "add1c71/training-ai_gls"),
        ("ai_wls", "add1c71/benchmark/training-0838ceb4"),
    ],
)
def test_a_training_folder_serves_as_a_checkpoint(method, folder):
    campaign = magwls.load_campaign(FIXTURES / "campaign" / "campaign.yaml")
    found = magwls.estimate(campaign, method, FIXTURES / folder).parameters["m_y"]
    assert found.value == pytest.approx(stored("campaign/truth.json")["m_y"], rel=0.05, abs=0)


@pytest.mark.parametrize("path", ["training-ai_gls", "add1c71/training-ai_gls"])
def test_a_finished_training_run_is_left_as_it_is(tmp_path, path):
    folder = shutil.copytree(FIXTURES / path, tmp_path / "run")
    assert train.main(["model=ai_gls", *TRAINING.split(), f"hydra.run.dir={folder}"]) == 0
    released = FIXTURES / path / "metrics.csv"
    assert (folder / "metrics.csv").read_text() == released.read_text()


def test_an_unfinished_training_run_ends_as_an_unbroken_one_did(tmp_path):
    folder = shutil.copytree(FIXTURES / "training-ai_wls-unfinished", tmp_path / "run")
    assert train.main([*TRAINING.split(), f"hydra.run.dir={folder}"]) == 0
    found, expected = (
        np.genfromtxt(path, delimiter=",", skip_header=1)
        for path in (folder / "metrics.csv", FIXTURES / "training-ai_wls-unbroken.csv")
    )
    np.testing.assert_allclose(found, expected, rtol=1e-3, atol=0)
