import jax
import numpy as np
import pytest
import scipy.linalg
import statsmodels.api as sm

from magwls import MagwlsError
from magwls._runtime.precision import in_float64
from magwls.solve import Prior, covariance_of, solve_normal, solve_weighted

SEGMENTS, ROWS = 2, 150
TRUTH = np.array([3e-8, -9e-8, 9e-5])
_compiled = jax.jit(solve_weighted)


@in_float64
def solve(**arrays):
    return np.asarray(_compiled(**arrays))


@pytest.fixture
def case():
    """At the sizes of a real problem, where a ridge of 1e-12 in SI units would bias χ."""
    rng = np.random.default_rng(0)
    design = rng.standard_normal((SEGMENTS, ROWS, 3)) * [5e-4, 1e-4, 5e-7]
    drift = np.tile(np.vander(np.linspace(-1, 1, ROWS), 3), (SEGMENTS, 1, 1))
    weights = rng.uniform(0.1, 10, (SEGMENTS, ROWS))
    noise = 1e-12 * rng.standard_normal(weights.shape) / np.sqrt(weights)
    torque = design @ TRUTH + noise + drift @ [1e-11, -2e-11, 1e-9]
    return {"design": design, "drift": drift, "torque": torque, "weights": weights}


def reference(design, drift, torque, weights):
    columns = np.hstack([design.reshape(-1, 3), scipy.linalg.block_diag(*drift)])
    norms = np.linalg.norm(columns, axis=0)
    return (sm.WLS(torque.ravel(), columns / norms, weights.ravel()).fit().params / norms)[:3]


def test_equals_statsmodels_with_a_polynomial_for_each_segment(case):
    np.testing.assert_allclose(solve(**case), reference(**case), rtol=1e-9, atol=0)


def test_weights_are_inverse_variances():
    found = solve(
        design=np.ones((1, 2, 1)),
        drift=np.ones((1, 2, 0)),
        torque=np.array([[0.0, 10.0]]),
        weights=1 / np.array([[1.0, 2.0]]) ** 2,
    )
    np.testing.assert_allclose(found, [2.0], rtol=1e-11, atol=0)


def test_a_column_may_have_any_scale(case):
    scale = np.array([1, 1e-8, 1])
    found = solve(**case | {"design": case["design"] * scale})
    np.testing.assert_allclose(found * scale, solve(**case), rtol=1e-11, atol=0)


def test_rows_of_zero_weight_and_a_common_factor_change_nothing(case):
    case["weights"][:, 100:] = 0
    expected = reference(**case)
    case["torque"][0, 100:], case["torque"][1, 100:] = np.nan, -np.inf
    case["design"][:, 120] = np.nan
    case["weights"] *= 1000
    np.testing.assert_allclose(solve(**case), expected, rtol=1e-9, atol=0)


@pytest.mark.parametrize("multiple", [0.0, 3.0])
def test_the_ridge_does_not_make_an_undetermined_parameter_look_estimated(case, multiple):
    case["design"][..., 1] = multiple * case["design"][..., 0]
    assert np.isnan(solve(**case)).all()


@in_float64
def test_the_gradient_equals_finite_differences_and_is_finite_at_zero_weight(case):
    case["weights"][0, 5], case["torque"][0, 5] = 0.0, 0.0
    weights = case.pop("weights")
    gradient = jax.jit(jax.grad(lambda w: solve_weighted(weights=w, **case)[2]))(weights)
    change = 1e-4 * weights * np.random.default_rng(1).standard_normal(weights.shape)
    up, down = (reference(weights=weights + sign * change, **case)[2] for sign in (1, -1))
    np.testing.assert_allclose(np.vdot(gradient, change), (up - down) / 2, rtol=1e-4, atol=0)


@in_float64
def test_a_gaussian_prior_is_one_more_measurement(case):
    design, torque = case["design"][0] * 1e12, case["torque"][0] * 1e12
    mean, sigma = 1.1 * TRUTH, np.array([1e-10, np.inf, 1e-7])
    rows, data = np.vstack([design, np.diag(1 / sigma)]), np.append(torque, mean / sigma)
    expected = sm.OLS(data, rows * TRUTH).fit()
    found = solve_normal(design.T @ design, design.T @ torque[:, None], Prior(sigma**-2, mean))
    np.testing.assert_allclose(found.values[:, 0], expected.params * TRUTH, rtol=1e-10, atol=0)
    covariance = expected.normalized_cov_params * np.outer(TRUTH, TRUTH)
    np.testing.assert_allclose(covariance_of(design.T @ design, sigma**-2), covariance, rtol=1e-9)


def test_analysis_is_refused_a_singular_system_and_compiles_few_shapes(new_programs):
    with pytest.raises(MagwlsError, match="singular"):
        covariance_of(np.ones((2, 2)))
    covariance_of(np.eye(9))
    new_programs.clear()
    for count in range(1, 65):
        np.testing.assert_allclose(covariance_of(4 * np.eye(count)), np.eye(count) / 4, atol=0)
    assert not new_programs
