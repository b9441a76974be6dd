"""A component is one file. Those here exist only for the test, and one is the manual's."""

import re
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import magwls
from magwls import MagwlsError, RecordedDrive
from magwls.inference.rows import prepare
from magwls.model import components
from magwls.model.parameters import Name
from magwls.model.point import changes_of, evaluate
from magwls.physics.pendulum import torque_to_angle
from magwls.simulation.protocol import stock_protocol
from tests.examples import example_campaign, pulls, with_run

ROOT = Path(__file__).parents[2]
HARMONICS = """
import jax.numpy as jnp
from magwls.model.component import Component
from magwls.model.parameters import Name, Parameter, Prior

class Harmonics(Component):
    def parameters(self, site):
        return {"sizes": [Parameter(Name("harmonics", part=n), "N m", Prior(0.0)) for n in "ab"]}

    def waveforms(self, values, now):
        return jnp.stack([now.currents[0] ** 15, now.currents[0] * jnp.abs(now.currents[0])])

    def strengths(self, values, scene):
        return values["sizes"]
"""


@pytest.fixture
def add_component(tmp_path, monkeypatch):
    def add(name, source):
        (tmp_path / f"{name}.py").write_text(source, encoding="utf-8")
        monkeypatch.setattr(components, "__path__", [*components.__path__, str(tmp_path)])
        monkeypatch.setitem(sys.modules, f"{components.__name__}.{name}", None)
        monkeypatch.delitem(sys.modules, f"{components.__name__}.{name}")
        components.every_component.cache_clear()

    yield add
    components.every_component.cache_clear()


def test_the_manuals_example_is_fitted_with_a_blank_and_with_recorded_drives(add_component):
    manual = (ROOT / "docs" / "code.md").read_text(encoding="utf-8")
    (example,) = (
        code for code in re.findall(r"```python\n(.*?)```", manual, re.S) if "Pickup" in code
    )
    add_component("pickup", example)
    six = stock_protocol()
    blanks = [replace(run, blank=True) for run in six.runs[:3]]
    campaign = example_campaign(replace(six, runs=(*six.runs, *blanks)))
    for index, run in enumerate(campaign.runs):
        torque = 2e-10 * run.drive.rates(run.time, 2).sum(axis=1)
        signal = run.signal + torque_to_angle(torque, campaign.pendulum, 0.1)
        campaign = with_run(
            campaign, index, signal=signal, drive=RecordedDrive(run.drive.currents(run.time, 2))
        )
    result = magwls.estimate(campaign, "robust_gls")
    found = result.apparatus["pickup"]
    assert abs(found["value"] - 2e-10) < 4 * found["sigma"] < 2e-11
    assert np.abs(pulls(result)).max() < 3.5 and result.verdict["status"] == "met"
    assert [entry["source"] for entry in result.budget["sources"]] == ["pickup"]


def test_high_harmonics_of_a_sine_do_not_alias(add_component):
    add_component("harmonics", HARMONICS)
    (model,) = prepare(example_campaign(stock_protocol(1.0, ["II"], [0]))).models
    (jacobian,) = evaluate([model], changes_of([model], {})).jacobians
    current = np.sin(2 * np.pi * 5e-3 * model.run.time)
    for part, series, error in (("a", current**15, 1e-6), ("b", current * np.abs(current), 1e-4)):
        found = jacobian[:, model.inputs[Name("harmonics", part=part)]]
        assert_allclose(found, model.stream.row_filter.template(series), rtol=0, atol=error)


def test_nothing_outside_its_own_file_and_the_simulator_knows_a_faults_name():
    for key in components.faults():
        knowing = [
            path.relative_to(ROOT / "magwls").as_posix()
            for path in (ROOT / "magwls").rglob("*.py")
            if re.search(rf"[\"'.]{key}\b", path.read_text(encoding="utf-8"))
            and "simulation" not in path.parts
        ]
        assert knowing == [f"model/components/{key}.py"]


def test_every_fault_stands_in_the_manual_at_its_usual_size():
    manual = (ROOT / "docs" / "laboratory.md").read_text(encoding="utf-8")
    for key, fault in components.faults().items():
        (size,) = re.findall(rf"^\| `{key}` \|.*\| ([\d.e-]+)[^|]*\|$", manual, re.M)
        assert float(size) == fault.usual


@pytest.mark.parametrize(
    ("laboratory", "message"),
    [
        ("usual", "must be ordinary"),
        ({"heat": -1}, "laboratory.heat"),
        ({"haet": 1e-13}, "'haet' is no fault; they are .*heat"),
    ],
)
def test_a_wrong_laboratory_is_refused(laboratory, message):
    with pytest.raises(MagwlsError, match=message):
        magwls.estimate(replace(example_campaign(), laboratory=laboratory), "ols")


def test_the_key_goes_from_a_campaign_file_through_simulate_into_the_result(tmp_path):
    magwls.simulate_campaign(noise={"sample_rate_hz": 1.0}).write(tmp_path / "ideal")
    path = tmp_path / "ideal" / "campaign.yaml"
    path.write_text(path.read_text() + "\nlaboratory: {heat: 0, field_wander: 1.0e-7}\n")
    magwls.simulate_campaign(campaign=str(path), noise={"sample_rate_hz": 1.0}).write(
        tmp_path / "real"
    )
    report = magwls.make_report(
        magwls.load_campaign(tmp_path / "real" / "campaign.yaml"), compare=[]
    )
    sources = {entry["source"]: entry["uncertainty"] for entry in report.result.budget["sources"]}
    assert sources == {"field_wander": 1e-7, "uneven_chi": 3e-3}
    assert "1.0e-07 T" in repr(report) and "uneven_chi" in report.html
    assert report.result.provenance["settings"]["laboratory"] == {"heat": 0, "field_wander": 1e-7}
