import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from magwls.networks.low_pass import LowPass, low_passed

SIGMA = 4.0


def gaussian(series):
    return gaussian_filter1d(series, SIGMA, axis=0, truncate=5, mode="constant", cval=np.nan)


@pytest.fixture
def gappy():
    rows = 1e-11 * np.random.default_rng(0).standard_normal(300)
    rows[[100, 120, 121, 230]] = np.nan
    return rows


def test_it_is_scipys_gaussian_filter_and_never_reaches_across_a_gap(gappy):
    np.testing.assert_allclose(low_passed(gappy, SIGMA), gaussian(gappy), rtol=0, atol=1e-25)


def test_its_weighting_is_that_of_the_filtered_rows(gappy):
    offsets = np.flatnonzero(np.isfinite(gappy))
    low_pass, rng = LowPass(offsets, SIGMA), np.random.default_rng(1)
    matrix = gaussian(np.eye(len(gappy)) + 0 * gappy[:, None])[offsets[low_pass.kept]][:, offsets]
    weights, columns = rng.random(len(offsets)) * low_pass.kept, rng.random((len(offsets), 2))
    expected = matrix.T @ (weights[low_pass.kept, None] * matrix) @ columns
    np.testing.assert_allclose(low_pass.weighting(weights)(columns), expected, rtol=0, atol=1e-14)


def test_no_width_changes_nothing_and_a_short_stretch_leaves_nothing(gappy):
    np.testing.assert_array_equal(low_passed(gappy, 0), gappy)
    assert np.isnan(low_passed(gappy[:40], SIGMA)).all()
    assert np.isnan(low_passed(gappy[120:122], SIGMA)).all()
