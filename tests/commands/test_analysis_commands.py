import io
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

from magwls import Result, analyze, ringdown, simulate
from magwls.commands.console import show

ONE_RUN = ["output=demo", "configuration=III", "orientation=0deg"]
QUICK = ["campaign=demo/campaign.yaml", "output=out", "method=ols", "compare=[]"]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def files():
    return {path.as_posix(): path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def test_simulate_follows_its_seed_and_replaces_nothing_unasked(capsys):
    assert simulate.main([*ONE_RUN, "seed=0"]) == 0
    first = files()
    assert first.keys() == {"demo/campaign.yaml", "demo/run1.csv", "demo/truth.json"}
    assert simulate.main([*ONE_RUN, "seed=1"]) == 2
    assert "overwrite=true" in capsys.readouterr().err
    assert files() == first
    assert simulate.main([*ONE_RUN, "seed=1", "overwrite=true"]) == 0
    assert files()["demo/run1.csv"] != first["demo/run1.csv"]
    assert simulate.main([*ONE_RUN, "overwrite=true"]) == 0
    assert files() == first


def test_simulate_spares_a_recording_of_the_same_name():
    Path("demo").mkdir()
    Path("demo/run1.csv").write_text("mine")
    assert simulate.main(ONE_RUN) == 2
    assert files() == {"demo/run1.csv": b"mine"}


def test_analyze_refuses_to_replace_a_result_before_it_reads_anything(capsys):
    Path("out").mkdir()
    Path("out/result.json").write_text("earlier")
    assert analyze.main(QUICK) == 2
    assert "result.json: already exists" in capsys.readouterr().err
    assert files() == {"out/result.json": b"earlier"}
    assert simulate.main([*ONE_RUN, "noise=gaps", "seed=3"]) == 0
    assert analyze.main([*QUICK, "overwrite=true"]) == 0
    assert Result.load("out/result.json").method == "ols"


def test_a_campaign_that_determines_nothing_gets_a_result_and_fails(capsys):
    simulate.main(ONE_RUN)
    campaign = Path("demo/campaign.yaml")
    campaign.write_text(campaign.read_text().replace("amplitude: 0.6", "amplitude: 0"))
    assert analyze.main(QUICK) == 2
    assert "determine none of m_x, m_y, m_z, chi" in capsys.readouterr().err
    assert Result.load("out/result.json").undetermined == ["m_x", "m_y", "m_z", "chi"]
    assert "Verdict: undetermined" in Path("out/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("command", "arguments", "message"),
    [
        (analyze, ["output=out"], "campaign"),
        (analyze, QUICK, "campaign.yaml: no such file"),
        (analyze, [*QUICK, "compare=[best]"], "compare takes one of"),
        (analyze, [*QUICK, "output=taken/out"], "taken: is a file"),
        (simulate, ["output=demo", "truth.chi=nan"], "truth.chi must be a finite number"),
        (ringdown, ["file=taken"], "taken"),
    ],
)
def test_bad_input_gets_a_message_and_leaves_nothing(command, arguments, message, capsys):
    Path("taken").write_text("0 1\n1 1\n2 1\n")
    assert command.main(arguments) == 2
    assert message in capsys.readouterr().err
    assert list(Path().iterdir()) == [Path("taken")]


@pytest.mark.parametrize(
    "arguments",
    [
        ["file=decay.txt"],
        ["file=decay.npy", "sample_rate_hz=2", "trim=[100,1500]"],
        ["file=decay.csv", "column=x", "time_column=t", "+recording.time.unit=ms"],
    ],
)
def test_ringdown_prints_the_keys_of_a_campaign_file(arguments, capsys):
    time = np.arange(4000) / 2
    angle = np.exp(-np.pi * 0.02 * time / 40) * np.cos(2 * np.pi * 0.02 * time)
    angle += 1e-3 * np.random.default_rng(0).standard_normal(len(time))
    np.savetxt("decay.txt", np.c_[time, angle])
    np.savetxt("decay.csv", np.c_[angle, 1e3 * time], delimiter=",", header="x,t")
    np.save("decay.npy", angle)
    assert ringdown.main(arguments) == 0
    printed = yaml.safe_load(capsys.readouterr().out)
    assert printed == pytest.approx({"resonance_hz": 0.02, "quality_factor": 40}, rel=5e-3)


def test_help_and_config_errors_do_not_load_jax():
    script = """
import sys
from magwls.__main__ import main
for command in ("analyze", "simulate", "ringdown"):
    assert (main([command, "--help"]), main([command, "no_such_key=1"])) == (0, 2)
assert main(["analyze", "campaign=a", "output=b", "method=best"]) == 2
assert "jax" not in sys.modules
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "magwls ringdown file=" in done.stdout


def test_text_reaches_an_ascii_terminal_without_control_characters(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii", write_through=True))
    show("σ 扭 \x1b[2J")
    assert sys.stdout.buffer.getvalue().strip() == rb"sigma ? \x1b[2J"
