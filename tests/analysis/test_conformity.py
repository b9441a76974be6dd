"""`specification`, `other_uncertainties` and `about`, from the campaign to the certificate."""

import datetime
import hashlib
import re
from dataclasses import replace
from html import unescape
from pathlib import Path

import numpy as np
import pytest

import magwls
from magwls import MagwlsError, Requirements, Result, Uncertainty
from magwls.recordings.campaign_file import CampaignFile
from magwls.recordings.joining import Logs
from magwls.reporting.certificate import certificate_html
from magwls.reporting.standards import standards_text
from magwls.reporting.summary import budget_table
from magwls.simulation.protocol import PAPER_TRUTH, stock_protocol
from magwls.text.overview import reservations
from tests.examples import example_campaign, heater_campaign, with_run

MARKUP = "<b>{{ 1 + 1 }} & 扭摆"
LINES = {MARKUP: {"chi": 3e-8, "m_z": 2e-10}, "inertia": {"chi": 1e-8}, "none": {"chi": 0}}
FILE = """format: 1
pendulum: {inertia: 3.1474e-4, resonance_hz: 1.85e-3, quality_factor: 1e5}
runs:
  - &run {file: a.csv, time: {column: t}, signal: {column: y, unit: urad},
          regressors: {x: {column: x}}}
  - {<<: *run, configuration: I, drive: {amplitude: 0.6, frequency_hz: 0.005}}
"""


def words(page):
    return " ".join(unescape(re.sub("<.*?>", " ", page.partition("<body")[2])).split())


@pytest.fixture(scope="module")
def plain():
    campaign = replace(example_campaign(), uncertainty=Uncertainty(current_scale=1e-5))
    return campaign, magwls.estimate(campaign, "robust_gls")


@pytest.fixture(scope="module")
def report(plain):
    about = {"specimen": MARKUP, "date": datetime.date(2027, 3, 1)}
    limits = {"moment": 2e-7, "susceptibility": 3e-6}
    campaign = replace(plain[0], about=about, specification=limits, other_uncertainties=LINES)
    return magwls.make_report(campaign, "robust_gls", compare=[])


def test_the_users_lines_add_to_the_covariance_and_move_no_value(plain, report):
    before, after = plain[1], report.result
    added = np.subtract(after.covariance["systematic"], before.covariance["systematic"])
    np.testing.assert_allclose(added, np.diag([0, 0, 4e-20, 1e-15]), rtol=1e-9, atol=0)
    assert [e.value for e in after.parameters.values()] == [
        e.value for e in before.parameters.values()
    ]
    sources = {entry["source"]: entry for entry in after.budget["sources"]}
    assert list(sources) == [MARKUP, "inertia", "current_scale"]
    assert sources["inertia"]["uncertainty"] is None
    expanded = 2 * np.sqrt(before.parameters["chi"].sigma_total ** 2 + 1e-15)
    for found in (
        after.verdict["requirements"]["susceptibility"]["expanded_uncertainty"],
        after.conformity["susceptibility"]["guard_band"],
    ):
        assert found == pytest.approx(expanded, rel=1e-3, abs=0)


@pytest.mark.parametrize("self_calibration", [True, False])
def test_they_leave_less_for_the_apparatus(plain, self_calibration):
    lines = {"housing": {"chi": 4e-8}}
    campaign = replace(plain[0], self_calibration=self_calibration, other_uncertainties=lines)
    result = magwls.estimate(campaign, "robust_gls")
    left = np.sqrt(5e-8**2 - 4e-8**2 - result.parameters["chi"].sigma ** 2)
    needed = result.needed_uncertainties["angle_scale"]
    assert needed == pytest.approx(left / PAPER_TRUTH[3], rel=0.01)


@pytest.mark.parametrize(
    ("grains", "ordinary", "expected"),
    [
        (1e-10, 1e-8, []),
        (4e-9, 1e-8, ["only if the magnetisation is uniform"]),
        (1e-10, 6e-7, ["only if the laboratory has no faults"]),
        (1e-10, None, ["only if the laboratory has no faults"]),
    ],
)
def test_a_pass_names_the_assumptions_that_could_overturn_it(plain, grains, ordinary, expected):
    conformity = {
        "moment": {"value": 1e-8, "limit": 2e-8, "guard_band": 2e-10},
        "susceptibility": {"value": 2e-6, "limit": 3e-6, "guard_band": 2e-8},
    }
    diagnostics = {
        "if_uneven": {"sigma_total": dict.fromkeys(("m_x", "m_y", "m_z"), grains)},
        "if_ordinary": ordinary and {"sigma_total": {"chi": ordinary}},
    }
    verdict = plain[1].verdict | {"statistical_only": False}
    result = replace(plain[1], conformity=conformity, diagnostics=diagnostics, verdict=verdict)
    assert reservations(result) == expected


def test_a_result_has_the_moments_length_and_a_decision_for_each_limit(plain, report):
    assert plain[1].conformity == {} and "Conformity" not in repr(plain[1])
    low, high = report.result.moment_magnitude["interval"]
    assert low < np.linalg.norm(PAPER_TRUTH[:3]) < high < low + 1e-9
    found = {name: (e["status"], e["probability"]) for name, e in report.result.conformity.items()}
    assert found == {"moment": ("pass", 1), "susceptibility": ("fail", 0)}
    for shown in (repr(report), repr(report.result), report.result._repr_html_(), report.html):
        assert "pass for |m|, fail for |χ|" in shown and "95 % interval of |m|" in shown


def test_an_undetermined_result_gets_no_statement_and_a_sum_gets_its_share_of_a_line():
    one = example_campaign(stock_protocol(0.6, ["III"], [0]))
    one = replace(one, specification="TianQin", other_uncertainties={"housing": {"m_y": 1e-9}})
    assert one.limits == {"moment": 1e-8, "susceptibility": 1e-6}
    result = magwls.estimate(one, "robust_gls")
    assert (result.conformity, result.moment_magnitude) == ({}, None)
    assert "no statement, since the result is undetermined" in words(certificate_html(result))
    found = result.combinations["m_z + 0.6242 m_y"].sigma_systematic
    assert found == pytest.approx(0.6242e-9, rel=1e-4, abs=0)
    only_chi = magwls.estimate(replace(one, specification={"susceptibility": 1e-3}), "robust_gls")
    assert only_chi.conformity["susceptibility"]["status"] == "pass"


def test_no_line_excuses_a_misfit_and_a_misfit_gets_no_statement(plain):
    campaign = with_run(plain[0], 2, signal=1.3 * plain[0].runs[2].signal)
    lines = {"generous": dict.fromkeys(campaign.parameters, 1e-3)}
    campaign = replace(campaign, specification="lisa", other_uncertainties=lines)
    result = magwls.estimate(replace(campaign, requirements=Requirements(1e-9)), "robust_gls")
    assert result.verdict["status"] == "inconsistent" and result.conformity == {}
    assert result.diagnostics["if_ordinary"] is None
    text = words(certificate_html(result))
    assert "must not be used" in text and "no statement, since the result is inconsistent" in text


def test_the_certificate_says_what_it_rests_on_and_users_text_stays_text(report, tmp_path):
    result, _, certificate = report.write(tmp_path)
    page = certificate.read_text(encoding="utf-8")
    assert "<b>" not in page + report.html and "&lt;span" not in page + report.html
    text = words(page)
    assert f"Specimen {MARKUP} Issued by Operator Date 2027-03-01" in text
    assert hashlib.sha256(result.read_bytes()).hexdigest() in text
    assert "has not been checked against a calibrated" in text and "resonance 1.85 mHz" in text
    exact = re.search(r"No uncertainty is stated for (.*?)\.", text)[1].split(", ")
    assert "angle_scale" in exact and not {"current_scale", "stage_shift"} & set(exact)
    total = np.add(*(report.result.covariance[key] for key in ("statistical", "systematic")))
    assert f"m_y {total[0, 1] / np.sqrt(total[0, 0] * total[1, 1]):+.2f} m_z" in text
    assert Result.load(result) == report.result


@pytest.mark.parametrize(
    ("angle", "costs", "chief"),
    [
        (1e-2, (6e-4, 2.5e-4, 1e-4), "the test mass's conductivity"),
        (1e-2, (6e-4, 1e-5, 5e-3), 'the susceptibility of "bismuth"'),
        (1e-4, (9e-5, 3e-5, 1e-4), "the apparatus's calibration, with angle_scale to 1.0e-04"),
        (None, (0, 2.5e-4, 1e-4), "the apparatus's calibration, taken as exact"),
    ],
)
def test_the_scale_is_set_by_the_standard_whose_error_chi_follows(report, angle, costs, chief):
    """That need not be the one with the largest line in the budget. The costs are shares of χ."""
    result, settings = report.result, report.result.provenance["settings"]
    body = {"name": "bismuth", "susceptibility": -1.66e-4, "susceptibility_uncertainty": 1e-6}
    settings = settings | {
        "test_mass": {"side": 0.046, "conductivity": 2e7},
        "uncertainty": {"conductivity": 6e3} | ({"angle_scale": angle} if angle else {}),
        "runs": [settings["runs"][0] | {"reference": body}],
    }
    sources = [
        {"source": name, "sigma": {"chi": cost * PAPER_TRUTH[3]}}
        for name, cost in zip(("angle_scale", "conductivity", "reference"), costs, strict=True)
    ]
    text = standards_text(
        replace(result, provenance={"settings": settings}, budget={"sources": sources})
    )
    assert f"set chiefly by {chief}" in text and "(-1.660 ± 0.010)e-04" in text


def test_a_cut_budget_keeps_each_values_largest_source_and_sums_the_rest(report):
    sources = [
        {"source": name, "uncertainty": None, "sigma": {"m_x": m, "m_y": m, "m_z": m, "chi": chi}}
        for name, m, chi in (("a", 1, 9), ("b", 1, 3), ("c", 2, 1), ("d", 1, 4))
    ]
    result = replace(report.result, budget=report.result.budget | {"sources": sources})
    rows = [(row[0], row[-1]) for row in budget_table(result, 1).rows[:3]]
    assert rows == [("a", "9.0e+00"), ("c", "1.0e+00"), ("2 others", "5.0e+00")]


def test_the_verdict_says_what_an_ordinary_laboratory_would_cost(plain, report):
    before, after = (r.diagnostics["if_ordinary"]["sigma_total"] for r in (plain[1], report.result))
    assert after["m_z"] ** 2 - before["m_z"] ** 2 == pytest.approx(4e-20, rel=1e-6, abs=0)
    for shown in (repr(report), words(report.html), words(report.certificate)):
        assert f"{after['chi']:.1e} for chi, which is not precise" in " ".join(shown.split())
    assert report.result.laboratory == {} and 'id="laboratory"' not in report.html


def test_a_stored_result_with_a_decision_prints_it():
    stored = Result.load(Path(__file__).parent / "fixtures/result-with-conformity.json")
    assert "LISA's limits: pass for |m|, conditional fail for |χ|" in repr(stored)
    assert "(0.0 to 2.9)e-10 A m². So near zero" in repr(stored)


def test_the_file_keeps_text_as_written_and_a_watch_may_lack_some_runs(tmp_path):
    (tmp_path / "a.csv").write_text("t,x,y\n0,1,2\n1,2,4\n2,1,3\n")
    more = "about: {specimen: 007, notes: 1.10, operator: }\nspecification: lisa\n"
    (tmp_path / "c.yaml").write_text(FILE + more + "other_uncertainties: {a: {x: 1, chi: 2}}")
    campaign = magwls.load_campaign(tmp_path / "c.yaml")
    assert campaign.about == {"specimen": "007", "notes": "1.10"}
    assert campaign.limits == {"moment": 2e-8, "susceptibility": 3e-6}
    assert campaign.other_uncertainties == {"a": {"x": 1, "chi": 2}}
    file = CampaignFile(tmp_path / "c.yaml")
    begun = file.campaign([file.run(file.entries[0], Logs(tmp_path))], None, {})
    assert (begun.limits, begun.other_uncertainties) == ({}, {"a": {"x": 1}})


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("about: TM-07", "about must be a mapping such as"),
        ("about: {operater: A}", "about takes the keys specimen, operator, .*not 'operater'"),
        ("about: {notes: [a, b]}", "about.notes must be text"),
        ("specification: taiji", "specification must be lisa, tianqin, or limits"),
        ("specification: {chi: 1e-6}", "takes the keys moment, susceptibility, not 'chi'"),
        ("specification: {moment: 0}", "specification.moment must be above zero"),
        ("other_uncertainties: {chi: 1e-8}", "other_uncertainties.chi must be standard unc"),
        ("other_uncertainties: {a: {m: 1}}", "takes the keys m_x, m_y, m_z, chi, x, not 'm'"),
        ("other_uncertainties: {a: {chi: -1}}", "other_uncertainties.a.chi must be zero or more"),
    ],
)
def test_a_slip_is_named_with_its_line_before_any_recording_is_read(tmp_path, line, cause):
    (tmp_path / "c.yaml").write_text(FILE + line)
    with pytest.raises(MagwlsError, match=rf"c\.yaml, line 7: .*{cause}"):
        magwls.load_campaign(tmp_path / "c.yaml")


def test_what_cannot_apply_is_refused(plain):
    with pytest.raises(MagwlsError, match="no run has coils"):
        replace(heater_campaign(), specification="lisa")
    with pytest.raises(MagwlsError, match="current_scale: the budget already has a source"):
        magwls.estimate(replace(plain[0], other_uncertainties={"current_scale": {"chi": 1e-8}}))
    with pytest.raises(MagwlsError, match="too large to propagate"):
        magwls.estimate(replace(heater_campaign(), other_uncertainties={"a": {"heater": 1e200}}))
