from dataclasses import replace

import numpy as np
import pytest

import magwls
from experiments import witnesses
from experiments.servo import servo_campaign
from magwls import MagwlsError, Uncertainty
from magwls.analysis.measurement import measure
from magwls.estimators.gls import robust_gls
from magwls.reporting.report import report_html
from tests.examples import problem_of, pulls, warnings_of, with_run


def changed(campaign, change):
    return replace(campaign, runs=[replace(run, **change(run)) for run in campaign.runs])


@pytest.fixture(scope="module")
def disturbed():
    return witnesses.witnessed_campaign(1, disturbance=30.0, useless=1)


def test_a_late_and_slow_witness_takes_out_its_disturbance(disturbed):
    measurement = measure(disturbed, "robust_gls")
    result, entries = measurement.result, measurement.result.diagnostics["witnesses"]
    assert np.abs(pulls(result)).max() < 3.5 and result.parameters["chi"].sigma < 1.5 * 8.2e-9
    assert (result.verdict["status"], warnings_of(result)) == ("met", [])
    assert entries["idle 0"] == {"status": "useless"}
    omega_tau = 2 * np.pi * 5e-3 * witnesses.TIME_CONSTANT_S
    lead = witnesses.DELAY_S + np.arctan(omega_tau) / (2 * np.pi * 5e-3)
    assert entries["tilt"]["gain"] == pytest.approx(
        witnesses.TORQUE_PER_UNIT * np.hypot(1, omega_tau), rel=0.03, abs=0
    )
    assert entries["tilt"]["lag_s"] == pytest.approx(-lead, abs=1)
    assert "RMS removed" in report_html(measurement, {})


def test_useless_witnesses_change_nothing():
    campaign = witnesses.witnessed_campaign(2, useless=3)
    campaign = with_run(
        campaign, 0, witnesses={"stuck": np.ones(10_000), "lost": np.full(10_000, np.nan)}
    )
    plain = changed(campaign, lambda run: {"witnesses": {}})
    np.testing.assert_array_equal(
        *(robust_gls(problem_of(each)).values for each in (campaign, plain))
    )


def test_a_witness_that_sees_the_drive_is_left_out(disturbed):
    def with_pickup(run):
        tilt = run.witnesses["tilt"]
        return {
            "witnesses": {"tilt": tilt + 3 * tilt.std() * run.drive.currents(run.time, 1)[:, 0]}
        }

    result = magwls.estimate(changed(disturbed, with_pickup), "robust_gls")
    assert [entry["code"] for entry in result.warning_details] == ["witness_sees_drive"]
    assert np.abs(pulls(result)).max() < 3.5 and result.parameters["chi"].sigma > 1e-7


def test_a_gap_in_a_witness_costs_only_its_rows(disturbed):
    tilt = disturbed.runs[2].witnesses["tilt"].copy()
    tilt[4000:4500] = np.nan
    assert (
        np.abs(
            pulls(magwls.estimate(with_run(disturbed, 2, witnesses={"tilt": tilt}), "robust_gls"))
        ).max()
        < 3.5
    )
    with pytest.raises(MagwlsError, match="witness 'tilt' has shape"):
        with_run(disturbed, 2, witnesses={"tilt": tilt[1:]})


@pytest.fixture(scope="module")
def servo():
    return servo_campaign(0)


def test_a_servos_torque_and_the_angle_left_give_the_signal(servo):
    result = magwls.estimate(servo, "robust_gls")
    assert np.abs(pulls(result)).max() < 3.5 and result.parameters["chi"].sigma < 1.5 * 8.2e-9
    assert (result.verdict["status"], warnings_of(result)) == ("met", [])
    for alone in ({"feedback": None}, {"signal": np.zeros(10_000)}):
        fit = robust_gls(problem_of(changed(servo, lambda run, alone=alone: alone)))
        assert abs(fit.values[3] - 9.09e-5) > 1e-6


def test_the_actuators_scale_is_a_tolerance(servo):
    doubt = Uncertainty(feedback_scale=1e-3)
    wrong = replace(
        changed(servo, lambda run: {"feedback": run.feedback / 1.002}), uncertainty=doubt
    )
    for fitted in (False, True):
        result = magwls.estimate(replace(wrong, self_calibration=fitted), "robust_gls")
        assert result.parameters["m_y"].sigma_systematic > 1e-11 * (not fitted)
        assert np.abs(pulls(result)).max() < 3.5 and result.verdict["status"] != "inconsistent"
    scale = result.apparatus["feedback_scale"]
    assert abs(scale["value"] - 1.002) < 3.5 * scale["sigma"]
