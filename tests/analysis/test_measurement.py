import hashlib
import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import magwls
from magwls import MagwlsError, Requirements, Result, Uncertainty
from magwls._runtime.storage import write_json
from magwls.analysis.result import Estimate
from magwls.analysis.verdict import judge
from magwls.networks.weights_file import weights_path
from magwls.simulation.protocol import PAPER_TRUTH, stock_protocol
from tests.examples import HEATER_COUPLING, example_campaign, heater_campaign, with_run

TRUTH = dict(zip(("m_x", "m_y", "m_z", "chi"), PAPER_TRUTH, strict=True))
FIXTURE = Path(__file__).parent / "fixtures" / "result-format-1.json"


def estimate(campaign, **options):
    return magwls.estimate(campaign, "robust_gls", **options)


def single_run():
    return example_campaign(stock_protocol(configurations=["III"], orientations_deg=[0]))


def test_six_runs_give_the_truth_and_a_statistical_verdict():
    content = magwls.estimate(example_campaign()).to_dict()
    assert json.loads(json.dumps(content, allow_nan=False)) == content
    assert (content["format"], content["undetermined"]) == (1, [])
    assert [entry["code"] for entry in content["warning_details"]] == ["taken_as_exact"]
    for name, truth in TRUTH.items():
        entry = content["parameters"][name]
        assert entry.keys() == {"value", "sigma", "sigma_systematic"}
        assert abs(entry["value"] - truth) < 4 * entry["sigma"] < 1e-2 * abs(truth)
        assert entry["sigma_systematic"] == 0
    assert content["budget"] is None
    assert (content["verdict"]["status"], content["verdict"]["statistical_only"]) == ("met", True)


def test_stated_uncertainties_are_ranked_and_decide_the_verdict():
    stated = Uncertainty(coil_radius=1e-6, coil_position=1.73e-4, inertia=1e-7)
    result = estimate(replace(example_campaign(), uncertainty=stated))
    sources = [entry["source"] for entry in result.budget["sources"]]
    assert sources == ["coil_position", "inertia", "coil_radius"]
    systematic = [result.parameters[name].sigma_systematic for name in TRUTH]
    np.testing.assert_allclose(systematic, [6.9e-10, 1.3e-10, 5.5e-10, 1.1e-6], rtol=0.2)
    np.testing.assert_allclose(np.diag(result.covariance["systematic"]), np.square(systematic))
    assert (result.verdict["status"], result.verdict["statistical_only"]) == ("not met", False)
    assert result.needed_uncertainties["coil_position"] < stated.coil_position / 10


def test_monte_carlo_checks_the_budget():
    campaign = replace(heater_campaign(), uncertainty=Uncertainty(angle_scale=0.01))
    check = estimate(campaign, monte_carlo=300).budget["monte_carlo"]
    assert check["draws"] == 300
    assert check["sigma"]["heater"] == pytest.approx(0.01 * HEATER_COUPLING, rel=0.15, abs=0)


def test_one_run_determines_a_combination_and_says_what_to_add():
    result = estimate(single_run())
    assert (list(result.parameters), result.undetermined) == (["chi"], ["m_x", "m_y", "m_z"])
    (combination,) = result.combinations.values()
    expected = sum(TRUTH[name] * weight for name, weight in combination.coefficients.items())
    assert abs(combination.value - expected) < 4 * combination.sigma < 1e-2 * abs(expected)
    assert result.verdict["status"] == "undetermined"

    stock = stock_protocol()
    wording = "a driven run with configuration {} at orientation {}"
    advised = [r for r in stock.runs if wording.format(*r.name.split(", ")) in result.runs_to_add]
    assert len(advised) == len(result.runs_to_add) - 1 == 2
    completed = example_campaign(replace(stock, runs=(stock.runs[2], *advised)))
    assert estimate(completed).undetermined == []


def test_zero_current_leaves_everything_undetermined():
    result = estimate(example_campaign(stock_protocol(0.0, ["II"], [0])))
    assert (result.estimates, result.undetermined) == ({}, list(TRUTH))
    assert result.verdict["status"] == "undetermined"


def test_regressors_need_no_magnetic_parameters():
    result = estimate(heater_campaign(idle=np.ones(2000)))
    heater = result.parameters["heater"]
    assert abs(heater.value - HEATER_COUPLING) < 4 * heater.sigma < 0.1 * HEATER_COUPLING
    assert (result.undetermined, result.warnings) == (["idle"], [])
    assert "idle varies" in result.runs_to_add[0]
    assert result.verdict["status"] == "no requirement"


def test_a_glitch_is_listed_as_rejected():
    campaign = heater_campaign()
    signal = campaign.runs[0].signal + 1e-9 * (campaign.runs[0].time == 1250)
    rejected = estimate(with_run(campaign, 0, signal=signal)).diagnostics["runs"][0]["rejected"]
    assert any(start - 10 < 1250 < end + 10 for start, end in rejected)
    assert np.diff(rejected).max() < 100 and np.diff(rejected).sum() < 200


@pytest.mark.parametrize(
    ("moment", "chi", "status"),
    [(2.8e-10, 4.9e-8, "met"), (2.9e-10, 4.9e-8, "not met"), (2.8e-10, 5.1e-8, "not met")],
)
def test_the_verdict_takes_twice_the_root_sum_square_of_the_totals(moment, chi, status):
    totals = dict.fromkeys(TRUTH, moment) | {"chi": chi}
    parameters = {name: Estimate(1.0, 0.6 * total, 0.8 * total) for name, total in totals.items()}
    verdict = judge(single_run(), parameters, 2, statistical_only=False)
    assert verdict["status"] == status
    expanded = verdict["requirements"]["moment"]["expanded_uncertainty"]
    assert expanded == pytest.approx(2 * math.sqrt(3) * moment, rel=1e-12, abs=0)


def test_undetermined_is_never_met_however_loose_the_requirements():
    campaign = replace(single_run(), requirements=Requirements(1.0, 1.0))
    parameters = {name: Estimate(1.0, 1e-12) for name in ("m_y", "m_z", "chi")}
    assert judge(campaign, parameters, 2, statistical_only=True)["status"] == "undetermined"


def test_provenance_tells_samples_and_weights_apart():
    campaign = heater_campaign()
    first = estimate(campaign).provenance
    second = magwls.estimate(with_run(campaign, 0, signal=-campaign.runs[0].signal), "ai_wls")
    hashes = {p["settings"]["runs"][0]["samples_sha256"] for p in (first, second.provenance)}
    assert len(hashes) == 2
    assert first["weights_sha256"] is None
    shipped = weights_path("ai_wls", None).read_bytes()
    assert second.provenance["weights_sha256"] == hashlib.sha256(shipped).hexdigest()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"campaign": "campaign.yaml"}, "load_campaign"),
        ({"method": "best"}, "method must be one of"),
        ({"monte_carlo": 10}, "states no uncertainty"),
        ({"seed": -1}, "seed must be a whole number"),
    ],
)
def test_bad_requests_are_refused(options, message):
    with pytest.raises(MagwlsError, match=message):
        magwls.estimate(**{"campaign": heater_campaign()} | options)


def test_a_saved_result_opens_unchanged(tmp_path):
    result = estimate(replace(single_run(), uncertainty=Uncertainty(delay=0.1)))
    write_json(tmp_path / "result.json", result.to_dict() | {"added_later": 1})
    assert Result.load(tmp_path / "result.json") == result


def test_format_1_stays_readable():
    result = Result.load(FIXTURE)
    assert result.parameters["chi"].sigma_total == pytest.approx(5e-8, rel=1e-12, abs=0)
    assert result.combinations["m_z + 0.6242 m_y"].coefficients["m_y"] == 0.6242
    assert result.undetermined == ["m_x", "m_y", "m_z"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format": 1', '"format": 2', "has format 2"),
        ('"format": 1,', "", "has no 'format'"),
        ("9.09e-5", "NaN", "value must be a finite number"),
        ('"warnings":', "", "line 8"),
    ],
)
def test_other_files_are_refused_by_name(tmp_path, old, new, message):
    (tmp_path / "odd.json").write_text(FIXTURE.read_text().replace(old, new))
    with pytest.raises(MagwlsError, match=rf"odd\.json.*{message}"):
        Result.load(tmp_path / "odd.json")


def test_the_factors_on_the_variances_are_reported():
    factors = magwls.estimate(example_campaign()).diagnostics["variance_factors"]
    names = ["spectrum_uncertainty", "disturbance_selection", "spectral_peak", "network_margin"]
    assert list(factors) == names
    assert all(1 <= entry["least"] <= entry["most"] < 1.5 for entry in factors.values())
    assert factors["disturbance_selection"]["most"] > 1.02
