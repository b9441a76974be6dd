from dataclasses import replace

import numpy as np
import pytest

from magwls import Uncertainty
from magwls.analysis.conformity import moment_magnitude
from magwls.analysis.curvature import curvature_covariance
from magwls.analysis.measurement import measure
from tests.examples import example_campaign

SIGMA = 0.01


@pytest.fixture(scope="module")
def measured():
    campaign = replace(example_campaign(), uncertainty=Uncertainty(current_scale=SIGMA))
    return measure(campaign, "robust_gls")


def test_an_unknown_scale_gives_the_closed_form(measured):
    """(1 − a)(1 + a) leaves −a² of the moment, (1 − 2a)(1 + a)² leaves −3a² of χ, ⟨a⁴⟩ = 3σ⁴."""
    found = curvature_covariance(measured.fit, draws=300)
    shifts = measured.fit.values * [1, 1, 1, 3] * SIGMA**2
    ratios = found / (3 * np.outer(shifts, shifts))
    np.testing.assert_allclose(ratios, ratios.mean(), rtol=0.05, atol=0)
    assert 0.5 < ratios.mean() < 1.6


def test_it_widens_the_interval_and_not_the_sigma(measured):
    result = measured.result
    thrice = 3 * np.add(result.covariance["statistical"], result.covariance["systematic"])
    plain, curved = (
        moment_magnitude(replace(result, diagnostics={"curvature": each}))
        for each in (None, thrice.tolist())
    )
    assert curved["sigma"] == plain["sigma"]
    assert np.ptp(curved["interval"]) / np.ptp(plain["interval"]) == pytest.approx(2, rel=0.01)
    assert np.shape(result.diagnostics["curvature"]) == (4, 4)
