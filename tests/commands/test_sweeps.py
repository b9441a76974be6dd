import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from magwls import evaluate
from magwls.commands.gathering import read_scores

SWEEP = ["--multirun", "campaigns=2", "methods=[kalman,robust_gls]", "noise.duration_s=1e4"]
ONE_SCENARIO = ["configuration=III", "current=0.6A", "orientation=0deg"]


def test_the_eighteen_scenarios_gather_into_one_table(tmp_path):
    groups = ["configuration=I,II,III", "current=0.6A,0.8A,1.0A", "orientation=0deg,90deg"]
    quick = ["--multirun", "campaigns=1", "methods=[ols]"]
    assert evaluate.main([*quick, *groups, f"hydra.sweep.dir={tmp_path}"]) == 0
    scores = {entry["scenario"]: entry for entry in read_scores(tmp_path / "scores.json")}
    assert len(scores) == 18
    assert list(scores["I, 0°, 0.6 A"]["quantities"]) == ["m_y"]
    assert list(scores["III, 0°, 1 A"]["quantities"]) == ["m_z + 0.6242 m_y", "chi"]


@pytest.mark.parametrize("launcher", ["joblib", "slurm_local"])
def test_a_launcher_gives_the_serial_numbers_and_survives_a_failed_job(launcher, tmp_path):
    serial, launched = tmp_path / "serial", tmp_path / "launched"
    assert evaluate.main([*SWEEP, *ONE_SCENARIO, "seed=0,1", f"hydra.sweep.dir={serial}"]) == 0
    sweep = [*SWEEP, *ONE_SCENARIO, "seed=0,-1,1", f"+launcher={launcher}"]
    process = subprocess.run(
        [sys.executable, "-m", "magwls", "evaluate", *sweep, f"hydra.sweep.dir={launched}"],
        capture_output=True,
        text=True,
        cwd=tmp_path,
    )
    assert process.returncode == 2 and "seed must be zero or more" in process.stderr
    assert "Gathered 2 of 3 jobs" in process.stdout and "Traceback" not in process.stderr
    assert read_scores(launched / "scores.json") == read_scores(serial / "scores.json")


def test_a_sweep_gathers_no_job_of_an_earlier_one(tmp_path, capsys):
    folder = tmp_path / "扫描 [1], 2"
    sweep = ["-m", "campaigns=1", "methods=[ols]", *ONE_SCENARIO, f"hydra.sweep.dir={folder}"]
    sweep.append("noise.duration_s=1e4")
    assert evaluate.main([*sweep, "seed=0,1"]) == 0
    shutil.copytree(folder / "1", folder / "2")
    assert evaluate.main([*sweep, "seed=3,-1"]) == 2
    printed = capsys.readouterr().out
    assert "Gathered 1 of 2 jobs" in printed and printed.rstrip().endswith("seed=-1")
    assert read_scores(folder / "scores.json") == read_scores(folder / "0" / "scores.json")
    assert "seed=1" in (folder / "1" / ".hydra" / "overrides.yaml").read_text()
    assert evaluate.main([*sweep, "seed=-1"]) == 2
    assert "are an earlier sweep's" in capsys.readouterr().out
    assert not list(folder.glob(".*"))


def test_scores_of_format_1_open():
    (entry,) = read_scores(Path(__file__).parent / "fixtures" / "scores-format-1.json")
    assert (entry["method"], entry["campaigns"], list(entry["quantities"])) == ("ols", 2, ["m_y"])
