"""A component is one file. Those here exist only for the test, and one is the manual's."""

import re
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import magwls
from magwls import MagwlsError, RecordedDrive, Uncertainty
from magwls.inference.rows import prepare
from magwls.model import components
from magwls.model.faults import faults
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
THERMAL_LAG = """
import jax.numpy as jnp
from magwls.model.component import Component
from magwls.model.parameters import Name, Parameter, Prior

class ThermalLag(Component):
    timing = ("lag",)

    def parameters(self, site):
        stated = {"gain": 1.0, "lag": 900.0}
        return {n: Parameter(Name("lagged", part=n), "", Prior(0.0), v) for n, v in stated.items()}

    def first_memory(self, site):
        return [0.0]

    def remember(self, values, now):
        power = now.currents[0] * (now.currents[0] - now.rates[0] * now.interval)
        return power + (now.memory - power) * jnp.exp(-now.interval / values["lag"])

    def waveforms(self, values, now):
        return now.memory

    def strengths(self, values, scene):
        return values["gain"][None]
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


def test_a_component_with_memory_follows_the_closed_form_and_so_does_its_derivative(add_component):
    """The run is long enough for the memory to pass from one block of instants to the next."""
    add_component("thermal_lag", THERMAL_LAG)
    (model,) = prepare(example_campaign(stock_protocol(1.0, ["II"], [0], 4000.0))).models
    (jacobian,) = evaluate([model], changes_of([model], {})).jacobians
    time, omega, rows = model.run.time, 2 * np.pi * 0.01, model.stream.row_filter.template

    def warmth(lag):
        fading = np.exp(-time / lag)
        ripple = np.cos(omega * time) + omega * lag * np.sin(omega * time) - fading
        return rows(1 - fading - ripple / (1 + (omega * lag) ** 2)) / 2

    # What differs is a little warmth from the instants before the run.
    early = np.column_stack([rows(time**power * np.exp(-time / 900)) for power in (0, 1)])
    for name, expected in (("gain", warmth(900)), ("lag", warmth(900.5) - warmth(899.5))):
        error = jacobian[:, model.inputs[Name("lagged", part=name)]] - expected
        left = error - early @ np.linalg.lstsq(early, error)[0]
        assert np.abs(left).max() < 5e-4 * np.abs(expected).max()


@pytest.mark.parametrize("scale", ["angle_scale", "current_scale"])
def test_the_size_of_the_grains_says_nothing_of_a_scale(scale):
    doubts = Uncertainty(uneven_moment=4e-8, **{scale: 0.01})
    campaign = replace(example_campaign(stock_protocol(1.0, ["III"], [0])), uncertainty=doubts)
    (model,) = prepare(replace(campaign, laboratory="ordinary")).models
    grains = {Name("uneven_moment", "run 1", "at_rest, 0"): 1e-12}
    without, stated, scaled = (
        evaluate([model], changes_of([model], values)).residuals[0]
        for values in ({}, grains, grains | {Name(scale): 0.05})
    )
    assert Name(scale) in model.inputs and np.abs(stated - without).max() > 1e-13
    assert_allclose(scaled, stated, rtol=0, atol=1e-18)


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
    usual = {key: fault.usual for key, fault in faults().items() if key != "heat"}
    assert sources == usual | {"field_wander": 1e-7}
    assert "1.0e-07 T" in report.html and "uneven_chi" in repr(report)
    assert report.result.provenance["settings"]["laboratory"] == {"heat": 0, "field_wander": 1e-7}
