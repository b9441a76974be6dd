"""The learning of sizes, on Gaussian data whose faults have known shapes."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal

from magwls.inference import fault_sizes
from magwls.inference.fault_sizes import LOGS, sizes_from
from magwls.model.parameters import Name

NAMES = [Name(letter) for letter in "abcdef"]


def made(factors, seed=0, strengths=(30,) * 6, modes=20, rows=150):
    """Each fault has so many modes, which stand so far above the noise at its usual size."""
    rng = np.random.default_rng(seed)
    traces = [s * rng.standard_normal((rows, modes)) / np.sqrt(rows) for s in strengths]
    data = sum(f * own @ rng.standard_normal(modes) for f, own in zip(factors, traces, strict=True))
    return traces, data + rng.standard_normal(rows)


def learnt(*arguments, first=1.0, **options):
    return sizes_from(*made(*arguments, **options), dict.fromkeys(NAMES, first))


def factors(found):
    return np.array([size.factor for size in found.sizes.values()])


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(0.1, 5), st.integers(0, 1000))
def test_a_common_factor_is_found(factor, seed):
    found = learnt([factor] * 6, seed)
    assert_allclose(factors(found), factor, rtol=0.45)
    assert not found.beyond and all(size.is_seen for size in found.sizes.values())


def test_the_answer_does_not_depend_on_where_the_search_starts():
    low, high = (learnt([1, 1, 4, 1, 0.5, 1], first=first).parts for first in (0.05, 50.0))
    assert_allclose(*([each[name].factor for name in NAMES] for each in (low, high)), rtol=0.05)


def test_one_large_fault_is_named_in_a_laboratory_that_is_otherwise_quiet():
    found = learnt([0, 0, 40, 0, 0, 0])
    (size,) = found.beyond.values()
    assert list(found.beyond) == ["c"] and size.interval[0] < 40 < size.interval[1]
    assert np.sort(factors(found))[-2] < 0.05
    assert found.evidence > 1000 and found.sober[Name("c")] == 1.5


def test_a_fault_that_cannot_be_seen_keeps_its_usual_size_or_grows_with_the_rest():
    strengths = (1e-3, *[30] * 5)
    quiet, loud = (learnt([f] * 6, strengths=strengths).sizes["a"] for f in (0, 5))
    assert not quiet.is_seen and abs(quiet.factor - 1) < 0.01
    assert not loud.is_seen and 3.5 < loud.factor < 6.5


def test_the_likelihood_of_a_size_is_scipys_for_the_whole_covariance():
    (traces, data), logs = made([1] * 6, rows=40), np.log([1, 2, 0.5, 1, 3, 1])
    products = np.array([own @ own.T for own in traces])
    root = fault_sizes._root(products, logs)
    found = fault_sizes._likelihoods(root, traces, data, logs)[1][1, 40:90:10]
    expected = [
        multivariate_normal.logpdf(data, cov=root @ root.T + (np.exp(2 * log) - 4) * products[1])
        for log in LOGS[40:90:10]
    ]
    assert_allclose(np.diff(found), np.diff(expected), rtol=1e-6)
