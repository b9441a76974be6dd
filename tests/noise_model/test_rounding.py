"""Processors round differently, and the noise fit's discrete choices must not follow that."""

from dataclasses import replace

import numpy as np
import pytest

from magwls import Campaign, Run
from magwls.estimators.gls import robust_gls
from magwls.noise_model.pursuit import pursue
from magwls.noise_model.settings import STANDARD
from tests.examples import problem_of

TIME = np.arange(2400.0)
DRIVE = np.sin(2 * np.pi * TIME / 200)


def fitted(signal):
    run = Run(signal=signal, time=TIME, regressors={"drive": DRIVE}, unit="mGal", screen=False)
    return robust_gls(problem_of(Campaign(runs=[run])))


@pytest.mark.parametrize(
    ("seed", "fault"),
    [
        (0, lambda s: np.where(s < -270, 500, s)),
        (1, lambda s: np.where(s < -270, 0.3 * s + 150, s)),
        (2, lambda s: np.where(s < -270, -0.9 * s, s)),
        (3, lambda s: s + 1e3 * ((TIME < 20) | (TIME > 2370))),
    ],
    ids=["rail", "fold", "mirror", "steps at the ends"],
)
def test_a_change_in_the_last_digit_changes_no_choice(seed, fault):
    rng = np.random.default_rng(seed)
    signal = fault(333 * DRIVE + rng.normal(size=2400) + 0.1 * np.cumsum(rng.normal(size=2400)))
    first, *others = (fitted(signal * (1 + k * 1e-15)) for k in range(3))
    for other in others:
        assert abs(other.values[0] - first.values[0]) < 1e-5 * np.sqrt(first.covariance[0, 0])
        np.testing.assert_allclose(other.covariance, first.covariance, rtol=1e-5)
        pairs = zip(first.problem.noise.segments, other.problem.noise.segments, strict=True)
        for one, another in pairs:
            np.testing.assert_array_equal(one.variances > 0, another.variances > 0)


@pytest.mark.parametrize("seed", range(10))
def test_of_two_shapes_that_differ_by_rounding_the_first_is_chosen(seed):
    rng = np.random.default_rng(seed)
    shapes = rng.standard_normal((50, 100))
    shapes[31] = -shapes[17] * (1 + 1e-15 * rng.standard_normal(100))
    residual = rng.standard_normal(100) + 40 * shapes[17]
    variances = pursue(shapes, residual, 10.0 * np.arange(50), np.arange(0), 100, STANDARD.search)
    assert np.flatnonzero(variances).tolist() == [17]


def test_a_search_may_start_from_more_shapes_than_there_are_rows():
    rng = np.random.default_rng(0)
    shapes = rng.standard_normal((300, 40))
    residual, start = rng.standard_normal(40), np.arange(200)
    search = replace(STANDARD.search, most_moves=0)
    kept = pursue(shapes, residual, 10.0 * np.arange(300), start, 40, search) > 0
    assert kept.sum() == np.linalg.matrix_rank(shapes[kept]) == 40
