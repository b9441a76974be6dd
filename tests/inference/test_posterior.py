"""Against dense algebra on the rows themselves."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.stats import multivariate_normal

from magwls.inference.posterior import Method, Posterior
from magwls.inference.requirements import just_met
from magwls.model.parameters import MEASURAND, Name, Parameter, Prior
from magwls.model.unknowns import Unknowns

SEEDS = st.integers(0, 2**32 - 1)
SOURCES = (MEASURAND, MEASURAND, "holder", "first", "first", "second", "exact")


def case(seed, fitted=True):
    rng = np.random.default_rng(seed)
    sigmas = np.array([np.inf, np.inf, *rng.uniform(0.1, 3, 4), 0.0])
    parameters = tuple(
        Parameter(Name(source, part=str(index)), "", Prior(sigma, is_stated=index > 2))
        for index, (source, sigma) in enumerate(zip(SOURCES, sigmas, strict=True))
    )
    unknowns = Unknowns(parameters, sigmas, sparse.eye_array(7, format="csr"))
    design, data = rng.normal(size=(12, 7)), rng.normal(size=12)
    normal, is_fitted = design.T @ design, ~unknowns.stated | fitted
    return design, data, Posterior(unknowns, np.zeros(7), normal, data @ design, is_fitted)


def covariance_of_rows(design, sigmas):
    """With every unknown but the values counted as noise."""
    return np.eye(len(design)) + design[:, 2:] * sigmas[2:] ** 2 @ design[:, 2:].T


@given(SEEDS)
def test_the_best_fit_is_generalised_least_squares_and_its_budget_adds_up(seed):
    design, data, posterior = case(seed)
    weighted = np.linalg.solve(covariance_of_rows(design, posterior.unknowns.sigmas), design[:, :2])
    covariance = np.linalg.inv(weighted.T @ design[:, :2])
    assert_allclose(posterior.step()[:2], covariance @ weighted.T @ data, rtol=1e-8)
    budget = posterior.budget()
    assert list(budget.sources) == ["first", "second"]
    assert_allclose(budget.statistical + budget.systematic, covariance, rtol=1e-8)


@given(SEEDS, st.booleans())
def test_any_methods_budget_is_that_of_its_whole_gain(seed, fitted):
    design, _, posterior = case(seed, fitted)
    gains, free = np.random.default_rng(seed + 1).normal(size=(2, 12)), posterior.free
    best = np.linalg.solve(
        (posterior.normal + np.diag(posterior.precision))[np.ix_(free, free)], design[:, free].T
    )
    whole = gains + (np.eye(2, free.sum()) - gains @ design[:, free]) @ best
    shifts = (whole @ design)[:, 2:] * posterior.unknowns.sigmas[2:]
    found = Posterior(
        **vars(posterior) | {"method": Method(gains @ design, gains @ gains.T)}
    ).budget()
    assert_allclose(found.statistical, whole @ whole.T + shifts[:, :1] @ shifts[:, :1].T, rtol=1e-7)
    assert_allclose(found.sources["first"], shifts[:, 1:3] @ shifts[:, 1:3].T, rtol=1e-7)


@given(SEEDS, st.floats(0.1, 10))
def test_a_score_tests_evidence_is_the_ratio_of_the_marginal_likelihoods(seed, size):
    design, data, posterior = case(seed)
    contrasts = np.linalg.qr(design[:, :2], mode="complete")[0][:, 2:]

    def log_likelihood(sigmas):
        covariance = contrasts.T @ covariance_of_rows(design, sigmas) @ contrasts
        return multivariate_normal(cov=covariance).logpdf(data @ contrasts)

    stated, further = posterior.unknowns.sigmas, posterior.unknowns.having("exact") * 1.0
    expected = 2 * (log_likelihood(stated + size * further) - log_likelihood(stated))
    assert posterior.score_test(further).evidence(size) == pytest.approx(expected, abs=1e-8)


@given(SEEDS, st.booleans(), st.floats(0.01, 100))
def test_variances_by_size_are_those_of_a_fit_with_that_prior(seed, fitted, size):
    _, _, posterior = case(seed, fitted)
    own, sigmas = posterior.unknowns.having("first"), posterior.unknowns.sigmas
    found = posterior.variances_by_size(1.0 * own, posterior.budget().variances)(size)
    assert_allclose(
        found, posterior.with_sigmas(np.where(own, size, sigmas)).budget().variances, 1e-7
    )


def test_the_search_finds_the_first_crossing_or_none():
    assert just_met(lambda time: 4 / time + time / 100, 0.1, 1e6) == pytest.approx(50 - 2100**0.5)
    assert just_met(lambda time: 1 + 1 / time, 0.1, 1e6) is None
