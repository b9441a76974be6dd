import csv
import json

import pytest

from magwls import benchmark, evaluate
from magwls.commands import benchmark_outputs
from magwls.estimators.names import METHODS
from tests.commands.terminals import attach

SMALL = ["campaigns=3", "current=0.6A", "workers=1"]


def test_the_benchmark_trains_once_and_writes_every_table_and_figure(tmp_path, capsys):
    arguments = [
        *SMALL,
        "realisations=2",
        "methods=[ols,kalman,ai_wls]",
        "training.steps=4",
        "training.batch_size=4",
        "training.validation_examples=4",
        "noise.duration_s=2e4",
        f"hydra.run.dir={tmp_path}",
    ]
    assert benchmark.main(arguments) == 0
    printed = capsys.readouterr().out
    summary = printed[printed.index("The methods on simulated noise (reference)") :].splitlines()
    assert "DKW" in printed and summary[-1] == str(tmp_path)
    assert len(summary) + len(METHODS) - 3 < 24 and max(map(len, summary[:-1])) < 80

    content = json.loads((tmp_path / "benchmark.json").read_text())
    assert [entry["method"] for entry in content["paper_table"]] == ["ols", "kalman", "ai_wls"]
    chi = content["combined"][0]["estimates"]["chi"]["mean"]
    assert chi == pytest.approx(9.09e-5, rel=0.02, abs=0)
    largest = content["combined"][0]["errors"]["moment"]["largest"]
    assert summary[3].split()[:2] == ["ols", f"{largest / 1e-9:.3f}"]
    with (tmp_path / "paper_table.csv").open(encoding="utf-8") as file:
        assert float(next(csv.DictReader(file))["chi_mean"]) == chi
    for table in ("paper_table", "combined", "scores", "real_cube"):
        assert all((tmp_path / f"{table}.{kind}").stat().st_size for kind in ("csv", "md", "tex"))
    for figure in ("background", "templates", "weights", "loss", "errors"):
        assert (tmp_path / f"{figure}.png").read_bytes().startswith(b"\x89PNG")

    (network,) = tmp_path.glob("training-*")
    scored = tmp_path / "again"
    overrides = [f"checkpoint={network}", "methods=[ai_wls]", f"hydra.run.dir={scored}"]
    assert evaluate.main([*SMALL, *overrides]) == 0
    assert json.loads((scored / "scores.json").read_text())["scores"] == content["statistics"][2:]

    overrides = ["cube=copper_tungsten", "methods=[ols,ai_gls]", f"hydra.run.dir={scored}"]
    assert evaluate.main([*SMALL, *overrides]) == 0
    assert json.loads((scored / "scores.json").read_text())["scores"] == content["real_cube"]
    assert content["real_cube"][0]["scenario"] == "copper_tungsten, 0.6 A"


def test_a_rerun_on_a_windows_terminal_replaces_everything_or_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(benchmark_outputs, "_figures", lambda *arguments: {})
    quick = [*SMALL, "methods=[ols]", "noise.duration_s=1e4", f"hydra.run.dir={tmp_path}"]
    rerun = [*quick, "realisations=1", "real_campaigns=0"]
    old = ["benchmark.json", "scores.json", "real_cube.md", "loss.png", "whole_campaign.csv"]
    for name in (*old, "notes.txt"):
        (tmp_path / name).write_text("old")
    (tmp_path / "combined.csv").mkdir()
    screen = attach(monkeypatch, "stdout", "cp1252", terminal=False)
    progress = attach(monkeypatch, "stderr", "gbk")
    assert benchmark.main(rerun) == 2
    assert "|dchi| (1e-7)" in screen() and "3 of 3 in" in progress()
    assert {path.read_text() for path in tmp_path.iterdir() if path.is_file()} == {"old"}

    (tmp_path / "combined.csv").rmdir()
    screen = attach(monkeypatch, "stdout", "gbk", terminal=False)
    assert benchmark.main(rerun) == 0 and evaluate.main(quick) == 0
    assert screen().count("A m^2") == 2
    left = [path for path in tmp_path.iterdir() if path.is_file() and path.read_bytes() == b"old"]
    assert left == [tmp_path / "notes.txt"]


@pytest.mark.parametrize(("noise", "windows"), [("seafloor_tilt", 77), ("cavendish_msu", 3)])
def test_measured_noise_is_labelled_with_its_windows(noise, windows, measured_data, tmp_path):
    folder = measured_data / noise.replace("_", "-")
    overrides = [f"noise={noise}", f"noise.folder={folder}", "methods=[robust_gls]"]
    assert evaluate.main([*SMALL, *overrides, f"hydra.run.dir={tmp_path}"]) == 0
    (entry,) = json.loads((tmp_path / "scores.json").read_text())["scores"]
    assert (entry["noise"], entry["independent_windows"]) == (f"measured noise ({noise})", windows)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("campains=3", "campains"),
        ("campaigns=many", "many"),
        ("campaigns=0", "campaigns must be above zero"),
        ("methods=[wls]", "must be one of ols"),
        ("configuration=IV", "IV"),
        ("noise=measured", "files"),
        ("noise.background.kicks.rate_hz=-1", "rate_hz must be zero or more"),
        ("noise.duration_s=2000", "needs at least 3000 s"),
        ("checkpoint=nowhere", "nowhere"),
    ],
)
def test_bad_input_gets_a_plain_error(override, message, tmp_path, capsys):
    assert evaluate.main([override, f"hydra.run.dir={tmp_path}"]) == 2
    error = capsys.readouterr().err
    assert message in error and "Traceback" not in error
