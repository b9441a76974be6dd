import csv
import json

import pytest

from magwls import benchmark, evaluate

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
    assert "simulated noise (reference)" in printed and "DKW" in printed

    content = json.loads((tmp_path / "benchmark.json").read_text())
    assert [entry["method"] for entry in content["paper_table"]] == ["ols", "kalman", "ai_wls"]
    chi = content["combined"][0]["estimates"]["chi"]["mean"]
    assert chi == pytest.approx(9.09e-5, rel=0.02, abs=0)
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
