"""A new term is one class. This one exists only here, and goes through the whole analysis."""

from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from magwls import Uncertainty, stock_coils
from magwls.analysis.measurement import measure
from magwls.physics import design, terms
from magwls.physics.apparatus import PAPER_CUBE
from magwls.physics.couplings import Body
from magwls.physics.pendulum import torque_to_angle
from magwls.physics.setup import Setup
from magwls.reporting.report import report_html
from tests.examples import example_campaign

CUBIC = 2e-11  # N m/A³


@dataclass(frozen=True)
class Saturation(terms.Term):
    """A torque in proportion to the cube of the first current."""

    parameters = (terms.Parameter("cubic", "N m/A³"),)

    def waveforms(self, drive):
        return drive.sources[:, 1:2] ** 3

    def coefficients(self, body):
        gain = jnp.full((1, 1), body.geometry.current_gain**3)
        return terms.Coefficients(gain, gain)


@pytest.fixture
def with_saturation(monkeypatch):
    caches = (design.coefficients_of, design.angle_series)
    monkeypatch.setattr(terms, "COIL_TERMS", (*terms.COIL_TERMS, Saturation()))
    [cache.cache_clear() for cache in caches]
    yield
    [cache.cache_clear() for cache in caches]


def test_a_new_term_is_fitted_budgeted_and_reported(with_saturation):
    campaign = example_campaign()
    torque = CUBIC * campaign.runs[0].drive.currents(campaign.runs[0].time, 1)[:, 0] ** 3
    angle = torque_to_angle(torque, campaign.pendulum, 0.1)
    runs = [replace(run, signal=run.signal + angle) for run in campaign.runs]
    stated = Uncertainty(current_scale=1e-5)
    measurement = measure(replace(campaign, runs=runs, uncertainty=stated), "robust_gls")
    found = measurement.result.parameters["cubic"]
    assert abs(found.value - CUBIC) < 4 * found.sigma < 0.02 * CUBIC
    assert found.sigma_systematic == pytest.approx(3e-5 * found.value, rel=0.01, abs=0)
    assert measurement.result.warnings == [] and "N m/A³" in report_html(measurement, {})


def test_columns_are_a_jax_function_of_the_apparatus_and_the_drive(float64):
    geometry = Setup(stock_coils("II"), PAPER_CUBE).geometry

    def torque(current, gain):
        drive = terms.Drive(jnp.array([[1.0, current, current]]), {}, jnp.zeros((1, 2)))
        body = Body(geometry._replace(current_gain=gain))
        return terms.Susceptibility().columns(body, drive)[0, 0]

    value, slopes = jax.jit(jax.value_and_grad(torque, argnums=(0, 1)))(0.5, 1.0)
    np.testing.assert_allclose([value, *slopes], 2.556466884e-6 * np.array([0.25, 1, 0.5]), 1e-7)
