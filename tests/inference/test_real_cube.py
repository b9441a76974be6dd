"""Whole analyses of the independent simulator's copper-tungsten cube."""

from dataclasses import replace

import numpy as np
import pytest

import magwls
from magwls import MagwlsError, RecordedDrive, TestMass
from magwls.analysis.measurement import measure
from magwls.estimators.methods import fit_campaign
from magwls.estimators.names import METHODS
from magwls.physics.pendulum import angle_to_torque
from magwls.simulation.cube import COPPER_TUNGSTEN
from magwls.simulation.protocol import PAPER_TRUTH, stock_protocol
from tests.examples import each_run, pulls, real_campaign, warnings_of


@pytest.fixture(scope="module")
def campaign():
    return real_campaign(replace(stock_protocol(1.0), ambient_field=(2e-5, 3e-5, -4e-5)))[0]


@pytest.fixture(scope="module")
def result(campaign):
    return magwls.estimate(campaign, "robust_gls")


def changed(campaign, change):
    return replace(campaign, runs=[replace(run, **change(run)) for run in campaign.runs])


def assert_alike(campaign, result, sigmas):
    found = magwls.estimate(campaign, "robust_gls")
    for name, expected in result.parameters.items():
        assert abs(found.parameters[name].value - expected.value) < sigmas * expected.sigma
    return found


def test_the_values_and_the_conductivity_are_found(result):
    conductivity = result.apparatus["conductivity"]
    assert np.abs(pulls(result)).max() < 3.5 and result.parameters["chi"].sigma < 6e-9
    assert abs(conductivity["value"] - 2e7) < 4 * conductivity["sigma"] < 1e4
    assert (result.verdict["status"], warnings_of(result)) == ("met", [])
    assert list(result.parameters) == ["m_x", "m_y", "m_z", "chi"]


def test_the_linear_model_is_far_off_and_says_so(campaign):
    held = magwls.estimate(replace(campaign, motion="held"), "robust_gls")
    assert abs(held.parameters["chi"].value - PAPER_TRUTH[3]) > 1e-7
    assert held.verdict["status"] == "inconsistent"
    assert held.verdict["corrections"][0]["line"] == "motion: free"


@pytest.mark.parametrize("method", METHODS)
def test_every_method_fits_it_whatever_the_readouts_zero(campaign, method):
    shifted = changed(campaign, lambda run: {"signal": run.signal + 0.01})
    first, second = (fit_campaign(each, method) for each in (campaign, shifted))
    sigmas = np.sqrt(np.diag(first.covariance))
    assert (np.abs(first.values - PAPER_TRUTH) < 4 * sigmas).all() and sigmas[3] < 3e-7
    assert (np.abs(second.values - first.values) < 1e-4 * sigmas).all()


def test_large_glitches_of_the_readout_are_not_taken_for_motion(campaign, result):
    def glitched(run):
        return {
            "signal": run.signal + 3e-3 * (run.time > 437.3) + 0.05 * (abs(run.time - 712) < 0.3)
        }

    assert assert_alike(changed(campaign, glitched), result, 3).verdict["status"] == "met"


def test_a_noisy_readout_leaves_no_bias(campaign):
    errors = []
    for seed in range(3):
        noise = np.random.default_rng(seed).normal(0, 1e-4, 10_000)
        for sign in (1, -1):  # what is even in the noise is left in their mean
            noisy = changed(campaign, lambda run, n=sign * noise: {"signal": run.signal + n})
            fit = fit_campaign(noisy, "robust_gls")
            errors.append((fit.values - PAPER_TRUTH) / np.sqrt(np.diag(fit.covariance)))
    assert np.abs(np.mean(errors, axis=0)).max() < 0.5


def test_recorded_currents_give_the_same(campaign, result):
    def recorded(run):
        currents = run.drive.currents(run.time, 2)
        currents[3000:3005] = np.nan
        return {"drive": RecordedDrive(currents)}

    assert_alike(changed(campaign, recorded), result, 0.3)


def test_a_record_of_torque_may_swing_too_but_may_have_no_gap(campaign, result):
    def as_torque(run):
        torque = angle_to_torque(run.signal, campaign.pendulum, 0.1)
        return {"signal": np.pad(torque, 1, "edge"), "quantity": "torque", "trim": (0.05, 999.85)}

    torques = replace(changed(campaign, as_torque), motion="free")
    assert_alike(torques, result, 2)
    with pytest.raises(MagwlsError, match=r"run 1 .*no gaps"):
        magwls.estimate(each_run(torques, exclude=[(10, 11)]))


def test_a_held_conductor_and_a_stated_conductivity():
    held = replace(stock_protocol(), motion="held")
    cube = replace(COPPER_TUNGSTEN, state_conductivity=True)
    found = magwls.estimate(real_campaign(held, cube=cube)[0], "robust_gls")
    assert np.abs(pulls(found)).max() < 3.5 and warnings_of(found) == []
    assert (found.apparatus["conductivity"]["value"], found.apparatus["conductivity"]["sigma"]) == (
        2e7,
        0,
    )


def test_runs_that_say_nothing_of_the_conductivity_lose_nothing():
    protocol = replace(stock_protocol(configurations=["I"]), motion="held")
    campaign, _ = real_campaign(protocol)
    free = magwls.estimate(campaign, "robust_gls")
    known = magwls.estimate(
        replace(campaign, test_mass=TestMass(0.046, conductivity=2e7)), "robust_gls"
    )
    assert free.apparatus["conductivity"]["value"] is None
    found, expected = free.parameters["m_y"], known.parameters["m_y"]
    assert (found.value, found.sigma) == pytest.approx(
        (expected.value, expected.sigma), rel=1e-4, abs=0
    )


def test_one_run_carries_the_doubt_of_what_it_cannot_determine():
    campaign, _ = real_campaign(stock_protocol(1.0, ["II"], [0]), truth=(0, 5e-7, 9e-7, 9e-5))
    found = magwls.estimate(campaign, "robust_gls")
    assert abs(found.parameters["chi"].value - 9e-5) < 4 * found.parameters["chi"].sigma
    assert found.verdict["status"] == "undetermined"


def codes(result):
    return [entry["code"] for entry in result.warning_details]


def test_a_negative_conductivity_is_refused_or_inconsistent():
    with pytest.raises(MagwlsError, match="conductivity"):
        TestMass(0.046, conductivity=-1.0)
    late = each_run(stock_protocol(configurations=["II"]), delay=1.0)
    cube = replace(COPPER_TUNGSTEN, conductivity=0.0)
    campaign, _ = real_campaign(
        each_run(late, delay=0.0), cube=cube, as_built=late, truth=(0, 0, 0, 9e-5)
    )
    found = magwls.estimate(campaign, "robust_gls")
    assert found.verdict["status"] == "inconsistent" and "negative_conductivity" in codes(found)


def test_a_fast_drive_warns_of_self_inductance(result):
    fast = magwls.estimate(real_campaign(stock_protocol(frequency_hz=0.012))[0], "robust_gls")
    assert "self_inductance" in codes(fast) and "self_inductance" not in codes(result)


def test_a_field_that_overcomes_the_fibre_is_inconsistent():
    protocol = stock_protocol(7.9, ["I"], [0], duration_s=700, frequency_hz=0.008)
    truth = (0, 1e-9, 0, 9.5e-5)
    campaign, _ = real_campaign(
        protocol, cube=replace(COPPER_TUNGSTEN, conductivity=0.0), truth=truth
    )
    found = magwls.estimate(campaign, "robust_gls")
    assert found.verdict["status"] == "inconsistent" and "unstable" in codes(found)


def test_a_swing_beyond_the_model_is_inconsistent(campaign):
    wide = changed(
        replace(campaign, runs=campaign.runs[:2]), lambda run: {"signal": 1e3 * run.signal}
    )
    found = magwls.estimate(wide, "robust_gls")
    assert found.verdict["status"] == "inconsistent" and "swing_too_wide" in codes(found)


def test_a_fit_that_is_cut_short_is_inconsistent(campaign, monkeypatch):
    for module in ("problem", "minimise"):
        monkeypatch.setattr(f"magwls.inference.{module}.minimise", lambda fit, *limits: fit)
    doubtful = replace(
        campaign, ambient_field=(0, 0, 0), uncertainty=magwls.Uncertainty(ambient_field=5e-5)
    )
    found = measure(doubtful, "robust_gls", with_diagnosis=False).result
    assert found.verdict["status"] == "inconsistent" and "not_settled" in codes(found)
