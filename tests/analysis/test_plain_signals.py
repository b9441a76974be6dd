"""Signals with no pendulum, and readouts that misbehave in step with the drive."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import magwls
from magwls import Campaign, MagwlsError, Run
from magwls.analysis.checks.distortion import with_doubts
from magwls.analysis.measurement import measure
from magwls.estimators.gls import robust_gls
from magwls.estimators.least_squares import ols_drift
from magwls.estimators.names import METHODS
from magwls.reporting.report import report_html
from magwls.reporting.summary import summary
from tests.examples import problem_of

TIME = np.arange(4000.0)
DRIVE = np.sin(2 * np.pi * TIME / 200)
COUPLING = 333.0  # about 1e4 times its σ


def recorded(seed):
    rng = np.random.default_rng(seed)
    return (
        COUPLING * DRIVE + rng.normal(size=len(TIME)) + 0.1 * np.cumsum(rng.normal(size=len(TIME)))
    )


def campaign_of(signal, drive=DRIVE, **settings):
    run = Run(signal=signal, time=TIME, regressors={"drive": drive}, unit="mGal", **settings)
    return Campaign(runs=[run])


@pytest.mark.parametrize("method", METHODS)
def test_a_signal_keeps_its_unit_and_needs_no_pendulum(method):
    measurement = measure(campaign_of(recorded(0) + 5e6), method)
    found = measurement.result.parameters["drive"]
    assert abs(found.value - COUPLING) < 4 * found.sigma < 2
    assert measurement.result.warnings == []
    for text in (summary(measurement.result), report_html(measurement, {}).partition("<body>")[2]):
        assert "mGal per unit" in text and "N m" not in text and "torque" not in text


def test_coils_need_a_pendulum():
    run = Run(
        signal=DRIVE, time=TIME, coils=magwls.stock_coils("I"), drive=magwls.SineDrive(1, 5e-3)
    )
    with pytest.raises(MagwlsError, match="pendulum is missing"):
        Campaign(runs=[run])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "far", [lambda s: 500 + 0 * s, lambda s: 0.3 * s + 150, lambda s: -0.9 * s]
)
def test_a_readout_that_leaves_its_range_in_each_trough_gives_no_confident_value(seed, far):
    signal = recorded(seed)
    signal = np.where(signal < np.quantile(signal, 0.2), far(signal), signal)
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        results = [
            magwls.estimate(campaign_of(signal * scale, screen=False)) for scale in (1, 1 + 1e-15)
        ]
    first, second = (result.parameters["drive"] for result in results)
    assert abs(first.value - COUPLING) < 3.5 * first.sigma and results[0].warnings
    assert abs(first.value - second.value) < first.sigma


def test_arrays_are_screened_in_every_channel_as_files_are():
    signal, drive = recorded(0), DRIVE.copy()
    signal = np.where(signal < np.quantile(signal, 0.2), 500.0, signal)
    drive[[7, 1800]] = 9.9e37, -9999
    result = magwls.estimate(campaign_of(signal, drive))
    found = result.parameters["drive"]
    assert abs(found.value - COUPLING) < 4 * found.sigma < 2
    masked = [entry for entry in result.warning_details if entry["code"] == "readings_masked"]
    assert [(entry["message"].partition(" readings")[0], entry["runs"]) for entry in masked] == [
        ("the signal of run 1: 800", [1]),
        ("the regressor 'drive' of run 1: 2", [1]),
    ]
    with pytest.raises(MagwlsError, match="run 1: every reading of the signal is masked"):
        magwls.estimate(campaign_of(9.9e37 + 0 * signal))


def test_a_fit_that_rejects_most_rows_reaches_the_value_of_all_of_them():
    signal = recorded(1)
    signal[500:520] += 300
    fit = robust_gls(problem_of(campaign_of(signal)))
    assert with_doubts(fit) == (fit, [])
    trusted = np.arange(len(fit.weights[0])) % 3 == 0
    widened, (warning,) = with_doubts(replace(fit, weights=(1.0 * trusted,)))
    assert warning.code == "mostly_rejected" and "rejected 66 %" in warning
    distance = abs(ols_drift(fit.problem).values - fit.values)[0]
    assert 5 * np.sqrt(fit.covariance[0, 0]) < distance < np.sqrt(widened.covariance[0, 0])
