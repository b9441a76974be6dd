import copy
import pickle
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

import magwls
from magwls import Pendulum, TestMass
from magwls.notices import REMEDIES, notice
from tests.examples import example_campaign, with_run

ROOT = Path(__file__).parents[1]


def codes(campaign):
    return [entry["code"] for entry in magwls.estimate(campaign, "ols_drift").warning_details]


def test_each_warning_has_a_code_its_runs_and_a_remedy():
    campaign = replace(example_campaign(), warnings=["my own"])
    for index in (1, 4):
        signal = np.where(np.arange(10_000) == 50, np.nan, campaign.runs[index].signal)
        campaign = with_run(campaign, index, signal=signal)
    result = magwls.estimate(campaign, "robust_gls")
    found = [(entry["code"], entry["runs"]) for entry in result.warning_details]
    assert found == [("taken_as_exact", []), ("note", []), ("missing_samples", [2, 5])]
    assert [entry["message"] for entry in result.warning_details] == result.warnings
    assert result.warning_details[2]["remedy"] == REMEDIES["missing_samples"]


def test_a_readers_warning_names_its_run(tmp_path):
    (tmp_path / "a.csv").write_text("r,angle (mrad)\n0,1\n1,2\n2,3\n")
    run = (
        "{file: a.csv, sample_rate_hz: 1, signal: {column: 1, unit: %s}, "
        "regressors: {r: {column: r}}}"
    )
    (tmp_path / "campaign.yaml").write_text(
        "format: 1\npendulum: {inertia: 1, resonance_hz: 1, quality_factor: 1}\n"
        f"runs: [{run % 'mrad'}, {run % 'urad'}]\n"
    )
    (warning,) = magwls.load_campaign(tmp_path / "campaign.yaml").warnings
    assert (warning.code, warning.runs) == ("unit_label_differs", (2,))


def test_the_papers_hardware_is_never_assumed_in_silence():
    campaign = example_campaign()
    assert codes(replace(campaign, pendulum=Pendulum(3.1474e-4, 1.85e-3, 1e5))) == []
    assert codes(replace(campaign, pendulum=Pendulum())) == ["assumed_pendulum"]
    assert codes(replace(campaign, pendulum=replace(Pendulum(), inertia=3.1474e-4))) == [
        "assumed_pendulum"
    ]
    assert codes(replace(campaign, test_mass=TestMass())) == ["assumed_test_mass"]
    assert Pendulum() == campaign.pendulum


def test_a_notice_survives_being_copied():
    made = notice("short_run", "too short", [3])
    for other in (copy.deepcopy(made), pickle.loads(pickle.dumps(made))):
        assert (other, other.code, other.runs) == ("too short", "short_run", (3,))


def test_the_source_and_the_manual_know_the_same_codes():
    source = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "magwls").rglob("*.py"))
    assert set(re.findall(r'notice\(\s*"(\w+)"', source)) == set(REMEDIES) - {"note"}
    manual = (ROOT / "docs" / "analysis.md").read_text(encoding="utf-8")
    assert [code for code in REMEDIES if f"`{code}`" not in manual] == []
