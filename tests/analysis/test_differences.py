"""`compare`, against campaigns whose shared errors are known."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import magwls
from magwls import MagwlsError, Uncertainty, compare
from magwls.analysis.differences import compared
from magwls.analysis.measurement import measure
from magwls.model.faults import faults
from magwls.reporting.comparison_page import comparison_html, comparison_text
from magwls.simulation.protocol import PAPER_TRUTH, stock_protocol
from tests.examples import example_campaign, with_run

CHANGE = 2e-3 * PAPER_TRUTH[3]
SCALE = Uncertainty(angle_scale=1e-2)
NAMED = stock_protocol()
NAMED = replace(NAMED, runs=tuple(replace(r, placement=r.name.split(",")[0]) for r in NAMED.runs))


def recorded(seed, change=0.0, protocol=None, **statements):
    """With a readout that is 1 % off."""
    truth = (*PAPER_TRUTH[:3], PAPER_TRUTH[3] + change)
    campaign = example_campaign(protocol, truth=truth, seed=seed)
    runs = [replace(run, signal=1.01 * run.signal) for run in campaign.runs]
    return replace(campaign, runs=runs, **({"uncertainty": SCALE} | statements))


def measured(*arguments, **statements):
    return measure(recorded(*arguments, **statements), "robust_gls", with_diagnosis=False)


def between(*measurements, same_apparatus=True, same_specimen=None):
    return compared(measurements, list("abc"[: len(measurements)]), same_apparatus, same_specimen)


def sigmas(measurements, kind):
    return np.array([getattr(each.result.parameters["chi"], kind) for each in measurements])


@pytest.fixture(scope="module")
def three():
    about = {"specimen": "<b>TM-07</b>"}
    return [measured(seed, change, about=about) for seed, change in ((1, 0), (2, CHANGE), (3, 0))]


def test_a_shared_scale_cancels_and_leaves_a_change_that_it_would_hide(three):
    found = between(*three)
    changed, repeated = (each["chi"] for each in found["differences"])
    noise = np.hypot(*sigmas(three[:2], "sigma"))
    assert changed["sigma_total"] == pytest.approx(np.hypot(noise, 0.01 * changed["value"]), 1e-3)
    assert abs(changed["value"] - CHANGE) < 3 * changed["sigma_total"] < CHANGE / 3
    assert abs(repeated["value"]) < 3 * repeated["sigma_total"]
    assert (found["agreement"]["status"], found["combined"]) == ("differ", None)
    assert found["shared"] == ["angle_scale"] and found["agreement"]["degrees_of_freedom"] == 8


def test_on_two_apparatus_nothing_cancels(three):
    found = between(*three[:2], same_apparatus=False)
    total = np.hypot(*sigmas(three[:2], "sigma_total"))
    assert_allclose(found["differences"][0]["chi"]["sigma_total"], total, rtol=1e-9)
    assert found["shared"] == [] and total > 5 * CHANGE


def test_a_repeat_is_combined_and_its_shared_error_does_not_average_away(three):
    pair = three[::2]
    combined = between(*pair)["combined"]["chi"]
    values, weights = sigmas(pair, "value"), sigmas(pair, "sigma") ** -2
    assert abs(combined["value"] - np.average(values, weights=weights)) < weights.sum() ** -0.5
    assert_allclose(combined["sigma_total"], 0.01 * values[0], rtol=1e-2)
    assert between(*pair, same_specimen=False)["combined"] is None


def test_only_named_placements_are_shared():
    def sigma(protocol):
        stated = {"uncertainty": Uncertainty(coil_position=1.73e-4)}
        pair = [measured(seed, protocol=protocol, **stated) for seed in (1, 2)]
        found = between(*pair)["differences"][0]["chi"]["sigma_total"]
        return found, *(np.hypot(*sigmas(pair, kind)) for kind in ("sigma", "sigma_total"))

    (named, noise, _), (unnamed, _, total) = sigma(NAMED), sigma(None)
    assert noise <= named < 2 * noise < total / 5
    assert_allclose(unnamed, total, rtol=1e-9)


def test_a_specimens_faults_cancel_only_for_that_specimen_and_drifts_never():
    only = dict.fromkeys(faults(), 0.0)
    stated = {"uncertainty": Uncertainty(), "self_calibration": False}
    for key, lasts in (("uneven_chi", True), ("gain_wander", False)):
        pair = [measured(seed, laboratory=only | {key: 3e-3}, **stated) for seed in (1, 2)]
        one, two = (
            between(*pair, same_specimen=same)["differences"][0]["chi"]["sigma_total"]
            for same in (True, False)
        )
        noise, total = (np.hypot(*sigmas(pair, kind)) for kind in ("sigma", "sigma_total"))
        assert_allclose(two, total, rtol=1e-9)
        assert total > 5 * noise and (noise <= one < total / 3 if lasts else one == two)


def test_grains_and_the_users_lines_neither_cancel_nor_average_away():
    stated = {
        "uncertainty": Uncertainty(uneven_moment=1e-8),
        "other_uncertainties": {"housing": {"chi": 1e-6}},
    }
    pair = [measured(seed, **stated) for seed in (1, 2)]
    found = between(*pair, same_specimen=True)
    for name in ("m_x", "chi"):
        own = pair[0].result.parameters[name].sigma_total
        assert_allclose(found["differences"][0][name]["sigma_total"], 2**0.5 * own, rtol=0.02)
        assert_allclose(found["combined"][name]["sigma_total"], own, rtol=0.02)


def test_an_inconsistent_campaign_gets_no_statement(three):
    wrong = measure(with_run(recorded(4), 1, orientation_deg=90), "ols_drift", with_diagnosis=False)
    found = between(three[0], wrong, same_specimen=True)
    assert (found["agreement"]["status"], found["combined"]) == ("inconsistent", None)
    assert "no statement" in comparison_text(found)


def test_the_users_text_stays_text(three):
    page = comparison_html(between(*three))
    assert "&lt;b&gt;TM-07" in page and "<b>" not in page and page.count("<svg class") == 4


def test_the_command_writes_what_python_gives(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for seed in (1, 2):
        magwls.simulate_campaign(seed=seed, cube="ideal", noise="rate_1hz").write(str(seed))
    paths = ["1/campaign.yaml", "2/campaign.yaml"]
    keys = [f"campaigns=[{','.join(paths)}]", "output=both", "method=psd_wls", "same_specimen=true"]
    assert compare.main(keys) == 0
    found = magwls.compare_campaigns(paths, "psd_wls", same_specimen=True)
    assert json.loads(Path("both/comparison.json").read_bytes()) == found.to_dict()
    assert "the campaigns agree (statistical only)" in repr(found)
    assert repr(found) in capsys.readouterr().out
    assert Path("both/comparison.html").read_text("utf-8") == found.html
    assert compare.main(keys) == 2 and "already exists" in capsys.readouterr().err


def test_a_stored_comparison_keeps_its_keys(three):
    stored = json.loads((Path(__file__).parent / "comparison-1.json").read_bytes())
    found = between(*three[::2])
    assert found["format"] == stored["format"] == 1 and stored.keys() <= found.keys()
    assert stored["differences"][0]["chi"].keys() <= found["differences"][0]["chi"].keys()
    assert "the campaigns agree" in comparison_html(stored)


@pytest.mark.parametrize(
    ("campaigns", "message"),
    [
        ("one.yaml", "at least two"),
        (["absent.yaml", "other.yaml"], "absent.yaml"),
        ([1, 2], "a Campaign or a path, not int"),
        ([example_campaign()] * 2, "campaigns 1 and 2 hold the same recording"),
    ],
)
def test_what_cannot_be_compared_is_refused(campaigns, message):
    with pytest.raises(MagwlsError, match=message):
        magwls.compare_campaigns(campaigns)
