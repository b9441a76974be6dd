"""Signals with no pendulum, and readouts that misbehave in step with the drive."""

import warnings

import numpy as np
import pytest

import magwls
from magwls import Campaign, MagwlsError, Run
from magwls.analysis.measurement import measure
from magwls.method_names import METHODS
from magwls.reporting.report import report_html
from magwls.reporting.summary import summary

TIME = np.arange(4000.0)
DRIVE = np.sin(2 * np.pi * TIME / 200)
COUPLING = 333.0  # about 1e4 times its σ


def recorded(seed):
    rng = np.random.default_rng(seed)
    return (
        COUPLING * DRIVE + rng.normal(size=len(TIME)) + 0.1 * np.cumsum(rng.normal(size=len(TIME)))
    )


def campaign_of(signal):
    return Campaign(runs=[Run(signal=signal, time=TIME, regressors={"drive": DRIVE}, unit="mGal")])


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
        results = [magwls.estimate(campaign_of(signal * scale)) for scale in (1, 1 + 1e-15)]
    first, second = (result.parameters["drive"] for result in results)
    assert abs(first.value - COUPLING) < 3.5 * first.sigma and results[0].warnings
    assert abs(first.value - second.value) < first.sigma
