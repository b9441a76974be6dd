"""What the commands do, called from Python."""

import ast
import json
import re
from dataclasses import replace
from html import unescape
from pathlib import Path

import numpy as np
import pytest
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf

import magwls
from magwls import MagwlsError, Result, simulate
from magwls.commands.keywords import configured
from magwls.commands.runner import CONFIG_DIRECTORY
from magwls.commands.simulation import SimulateConfig
from magwls.planning import plan as planning
from tests.examples import heater_campaign

ROOT = Path(__file__).parents[2]


def test_the_example_notebook_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(planning, "FORECAST_SEGMENTS", 12)
    names, pages = {}, []
    for cell in json.loads((ROOT / "docs/example.ipynb").read_bytes())["cells"]:
        if cell["cell_type"] == "code":
            *body, last = ast.parse("".join(cell["source"])).body
            exec(compile(ast.Module(body, []), cell["id"], "exec"), names)
            shown = eval(compile(ast.Expression(last.value), cell["id"], "eval"), names)
            pages.append(shown._repr_html_() if hasattr(shown, "_repr_html_") else repr(shown))
    assert pages[0] == "6 runs of the copper_tungsten cube on simulated noise (reference)"
    assert names["simulation"].truth["chi"] == 2e-5
    assert len(names["pulls"]) == 4 and max(map(abs, names["pulls"].values())) < 3.5
    stored = Result.load("notebook-demo/result.json")
    assert stored.parameters == names["result"].parameters
    assert len(repr(stored)) < 700 and "<th>chi</th>" in pages[1]
    framed = unescape(re.search('srcdoc="(.*)"', pages[3], re.DOTALL)[1])
    assert framed.replace("about:srcdoc#", "#") == names["report"].html and 'href="#' not in framed
    loaded = magwls.load_campaign("notebook-demo/campaign.yaml")
    for written, run in zip(loaded.runs, names["simulation"].campaign.runs, strict=True):
        np.testing.assert_allclose(written.signal, run.signal, rtol=1e-10, atol=0)
    plan = names["plan"]
    assert sum(run["duration_s"] for run in plan.to_dict()["plans"]["paper"]["runs"]) == 21600
    assert [path.name for path in plan.write("plan")] == [
        "campaign.yaml",
        "plan.json",
        "schedule.html",
        "schedule.csv",
    ]
    assert "forecast" in repr(plan) and pages[-1].startswith("<iframe sandbox")


def test_keywords_give_the_config_of_the_command_line_even_inside_a_hydra_program():
    keywords = {
        "noise": ("steps", {"sample_rate_hz": np.float64(2)}),
        "current": {"amplitudes": np.array([0.5, 0.7])},
        "cube": "ideal",
        "campaign": Path("2024_01"),
        "truth": {"chi": 2e-5},
    }
    words = "noise=steps noise.sample_rate_hz=2 current.amplitudes=[0.5,0.7] cube=ideal"
    words += " campaign='2024_01' truth.chi=2e-5 output=''"
    assert simulate.main(["--help"]) == 0  # which registers the schema
    with initialize_config_dir(str(CONFIG_DIRECTORY), version_base="1.3"):
        config = configured("simulate", SimulateConfig, keywords)
        assert config == OmegaConf.to_object(compose("simulate", words.split()))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"noise": "../plan"}, "noise takes one of bursts, "),
        ({"sed": 1}, "sed: Key 'sed' not in"),
        ({"truth": {"chi": "large"}}, "truth.chi: Value 'large'"),
        ({"noise": "measured"}, "measured noise needs noise.files"),
        ({"seed": -1}, "seed must"),
        ({"seed": object()}, "seed: "),
        ({"output": "demo"}, r"call \.write"),
    ],
)
def test_a_wrong_keyword_is_named(keywords, message):
    with pytest.raises(MagwlsError, match=message):
        magwls.simulate_campaign(**keywords)


def test_a_report_replaces_nothing_unasked_and_names_stay_text(tmp_path):
    report = magwls.make_report(heater_campaign("<b>&heater"), "ols", compare=[])
    assert report.write(tmp_path / "night.html") == list(tmp_path.iterdir())
    with pytest.raises(MagwlsError, match=r"night\.html: already exists"):
        report.write(tmp_path / "night.html")
    with pytest.raises(MagwlsError, match="compare takes one of"):
        magwls.make_report(heater_campaign(), compare=["best"])
    result = replace(report.result, warnings=[f"<i>{number}" for number in range(30)])
    page = result._repr_html_()
    assert "&lt;b&gt;&amp;heater" in page and "<b>" not in page and "<i>" not in page
    assert repr(result).splitlines()[-2:] == ["  - <i>3", "  - and 26 more in .warnings"]


def test_any_stored_result_prints():
    stored = Result.load(ROOT / "tests/analysis/fixtures/result-format-1.json")
    assert all(name in repr(stored) for name in [*stored.parameters, *stored.undetermined])
    bare = Result(method="ols", parameters={}, undetermined=["chi"], warnings=[])
    assert repr(bare) == "No verdict. Undetermined: chi."
