import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

from magwls._runtime.roots import root_between

SHAPES = [
    lambda x: x,
    lambda x: -(x**9),
    lambda x: math.expm1(30 * x),
    lambda x: math.copysign(1, x),
    lambda x: math.inf if x > 0.1 else x,
]


@given(st.sampled_from(SHAPES), st.floats(-0.99, 1.99), st.sampled_from([1e-3, 1e-9]))
def test_a_root_is_found_to_its_tolerance_whatever_the_shape(shape, root, tolerance):
    found = root_between(lambda x: shape(x - root), -1.0, 2.0, tolerance)
    assert abs(found - root) <= tolerance + 1e-15


def test_a_smooth_root_is_scipys_and_takes_few_steps():
    places = []

    def function(x):
        places.append(x)
        return math.cos(x) - x

    found = root_between(function, 0.0, 2.0, 1e-12)
    assert len(places) < 15
    assert found == pytest.approx(brentq(function, 0.0, 2.0), rel=0, abs=3e-12)


@pytest.mark.parametrize("value", [1.0, math.nan])
def test_ends_of_one_sign_are_refused(value):
    with pytest.raises(ValueError, match="does not change its sign"):
        root_between(lambda x: value, 0.0, 1.0, 1e-3)
