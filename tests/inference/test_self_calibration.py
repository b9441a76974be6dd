"""The apparatus is really off by draws from its tolerances, in the independent simulator."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import magwls
from magwls import MagwlsError, Pendulum, Reference, TestMass, Uncertainty
from magwls.analysis.measurement import measure
from magwls.estimators.full_fit import full_fit
from magwls.estimators.gls import robust_gls
from magwls.reporting.report import report_html
from magwls.simulation.cube import COPPER_TUNGSTEN, Holder
from magwls.simulation.designs import HELMHOLTZ_PAIR, WORKSHOP, one_day_protocol
from magwls.simulation.protocol import PAPER_TRUTH, stock_protocol
from tests.examples import each_run, problem_of, pulls, real_campaign, warnings_of

UNEVEN = replace(WORKSHOP, uneven_moment=4e-8)


def judged(result, kind="sigma_total"):
    *moment, chi = (getattr(estimate, kind) for estimate in result.parameters.values())
    return np.array([np.linalg.norm(moment), chi])


@pytest.fixture(scope="module")
def day():
    campaign, true = real_campaign(one_day_protocol(), uncertainty=UNEVEN)
    return measure(campaign, "robust_gls"), true


def test_one_day_meets_the_targets_within_its_bound(day):
    result = day[0].result
    assert (result.verdict["status"], result.warnings, result.runs_to_add) == ("met", [], [])
    assert np.abs(pulls(result)).max() < 3.5
    assert (judged(result) < 1.25 * np.array([2.1e-10, 3.6e-8])).all()
    assert result.budget["sources"][0]["source"] == "conductivity"


def test_the_apparatus_is_found_as_well_as_it_is_said_to_be(day):
    measurement, true = day
    errors, apparatus = true.to_dict()["apparatus_errors"], measurement.result.apparatus
    learnt = {n: e for n, e in apparatus.items() if e["sigma"] < 0.2 * e["prior"]["sigma"]}
    scores = [
        (e["value"] - e["prior"]["value"] - errors[n]) / e["sigma"] for n, e in learnt.items()
    ]
    assert len(scores) > 10 and np.abs(scores).max() < 4
    assert "coil_position[pair, coil 1, y]" in report_html(measurement, {})


def test_both_parts_add_up_to_the_posterior(day):
    posterior = np.sqrt(day[0].fit.posterior.variances(4))
    leakage = day[0].fit.variance_factors["disturbance_leakage"][:4]
    estimates = zip(day[0].result.parameters.values(), leakage, strict=True)
    totals = [np.hypot(e.sigma / np.sqrt(wider), e.sigma_systematic) for e, wider in estimates]
    assert_allclose(totals, posterior, 0.02)


def test_six_runs_gain_much_and_are_still_not_enough():
    campaign, _ = real_campaign(
        cube=replace(COPPER_TUNGSTEN, state_conductivity=True),
        uncertainty=Uncertainty(coil_position=1.73e-4),
    )
    fitted = magwls.estimate(campaign, "robust_gls", monte_carlo=60)
    propagated = magwls.estimate(replace(campaign, self_calibration=False), "robust_gls")
    assert_allclose(judged(fitted), [6.4e-10, 3.4e-7], rtol=0.2)
    assert_allclose(judged(propagated), [8.9e-10, 1.1e-6], rtol=0.2)
    for result in (fitted, propagated):
        assert result.verdict["status"] == "not met" and np.abs(pulls(result)).max() < 3.5
    assert list(propagated.apparatus) == ["conductivity"]
    drawn = list(fitted.budget["monte_carlo"]["sigma"].values())
    assert_allclose(drawn, [e.sigma_systematic for e in fitted.parameters.values()], rtol=0.3)


@pytest.mark.parametrize("others", [{}, {"angle_scale": 3e-4}])
def test_a_needed_uncertainty_just_meets_the_requirements(others):
    campaign, _ = real_campaign()
    first = magwls.estimate(
        replace(campaign, uncertainty=Uncertainty(1e-6, **others)), "robust_gls"
    )
    needed = {entry["source"]: entry["needed"] for entry in first.budget["sources"]}[
        "coil_position"
    ]
    assert (needed == pytest.approx(first.needed_uncertainties["coil_position"], rel=1e-3)) != bool(
        others
    )
    second = magwls.estimate(
        replace(campaign, uncertainty=Uncertainty(needed, **others)), "robust_gls"
    )
    assert (2 * judged(second) / [1e-9, 1e-7]).max() == pytest.approx(1, rel=0.03)


def test_a_generator_that_is_off_is_followed():
    stated = stock_protocol(duration_s=4000)
    true = each_run(stated, drive=replace(stated.runs[0].drive, frequency_hz=5.0025e-3))
    doubt = Uncertainty(drive_frequency=1e-4)
    campaign, _ = real_campaign(
        stated, as_built=true, uncertainty=doubt, true_uncertainty=Uncertainty()
    )
    result = magwls.estimate(campaign, "robust_gls")
    found = result.apparatus["drive_frequency"]
    assert np.abs(pulls(result)).max() < 3.5 and result.parameters["chi"].sigma_total < 8e-9
    assert abs(found["value"] - 1.0005) < 4 * found["sigma"] < 1e-5
    assert found["outside_prior"] and warnings_of(result) == ["outside_prior"]


def test_grains_are_doubted_until_a_uniform_field_is_used():
    six = stock_protocol()
    campaign, _ = real_campaign(six)
    even = magwls.estimate(campaign, "robust_gls")
    supposed = even.diagnostics["if_uneven"]
    stated = Uncertainty(uneven_moment=supposed["uneven_moment"])
    uneven = magwls.estimate(replace(campaign, uncertainty=stated), "robust_gls")
    assert_allclose(
        list(supposed["sigma_total"].values()),
        [e.sigma_total for e in uneven.parameters.values()],
        0.1,
    )
    assert "uniform field" in even.runs_to_add[0] and even.runs_to_add == uneven.runs_to_add

    uniform = [
        replace(run, coils=HELMHOLTZ_PAIR, twist_deg=twist)
        for run in six.runs[::3]
        for twist in (0, 90)
    ]
    campaign, _ = real_campaign(
        replace(six, runs=(*six.runs, *uniform)), uncertainty=Uncertainty(uneven_moment=4e-8)
    )
    result = magwls.estimate(campaign, "robust_gls")
    assert (result.verdict["status"], result.runs_to_add) == ("met", [])
    assert np.abs(pulls(result)).max() < 3.5


def test_a_reference_sets_the_scale():
    loop = Reference(side=0.004, center=(0.03, 0, 0), moment=(0, 1e-6, 0), moment_uncertainty=2e-10)
    six, doubt = stock_protocol(), Uncertainty(inertia=1e-5)
    protocol = replace(six, runs=(*six.runs, replace(six.runs[0], reference=loop)))
    campaign, _ = real_campaign(protocol, uncertainty=doubt)
    result = magwls.estimate(campaign, "robust_gls")
    assert np.abs(pulls(result)).max() < 3.5 and result.verdict["status"] == "met"
    assert result.budget["sources"][0]["source"] == "reference"
    alone = full_fit(robust_gls(problem_of(replace(campaign, runs=campaign.runs[:6]))))
    assert np.sqrt(alone.budget.systematic[3, 3]) > 30 * result.parameters["chi"].sigma_total


def test_blanks_take_the_holder_out():
    six, light = stock_protocol(), Pendulum(2e-4, 2.3e-3, 1e5)
    blanks = [replace(run, blank=True, pendulum=light) for run in six.runs[:3]]
    protocol = replace(
        six, runs=(*six.runs, *blanks), holder=TestMass((0.004, 0.046, 0.046), (-0.025, 0, 0))
    )
    cube = replace(COPPER_TUNGSTEN, holder=Holder([0, 1e-8, -2e-8], 2e-5, 2.5e7))
    result = magwls.estimate(real_campaign(protocol, cube=cube)[0], "robust_gls")
    found = result.apparatus["holder[m_y]"]
    assert np.abs(pulls(result)).max() < 3.5 and warnings_of(result) == []
    assert abs(found["value"] - 1e-8) < 4 * found["sigma"] < 3e-9
    assert abs(result.parameters["chi"].value - PAPER_TRUTH[3]) < 1e-7


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"uncertainty": Uncertainty(conductivity=1e3)}, "needs test_mass.conductivity"),
        ({"holder": TestMass(0.01)}, "no run is a blank"),
        ({"motion": "swinging"}, "free or held"),
        ({"self_calibration": "no"}, "true or false"),
    ],
)
def test_what_cannot_be_meant_is_refused(changes, message):
    with pytest.raises(MagwlsError, match=message):
        replace(real_campaign()[0], **changes)
