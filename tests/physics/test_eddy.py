"""Against reference values that were computed independently, and against closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from magwls import Coil, Stage, TestMass, stock_coils
from magwls._runtime.precision import in_float64
from magwls.physics.apparatus import PAPER_CUBE
from magwls.physics.design import angle_series
from magwls.physics.eddy import SAINT_VENANT, loss_susceptibility, potential_overlaps
from magwls.physics.setup import Geometry, Setup
from magwls.physics.terms import EDDY_TERMS, PAPER_TERMS
from magwls.physics.tolerances import errors_of
from magwls.simulation.mounting import scene_of
from magwls.simulation.torque_tables import body_tables

REFERENCE = {  # E and D of both coils, E with 1 T along y, dK/dθ, dC_y/dθ and dC_z/dθ
    "I": (0, 4.584362e-15, 6.209561e-12, 1.539476e-5, 0, -5.96914e-4),
    "II": (4.271284e-16, 3.923198e-15, 4.536030e-12, 4.917266e-6, -1.38112e-4, -5.81697e-4),
    "III": (1.279227e-16, 2.056243e-15, -8.367652e-13, 8.038078e-6, -6.9056e-5, 7.6083e-6),
}


def series(setup, terms, errors=None, differentiated=False):
    errors = np.zeros(len(errors_of(setup, Geometry))) if errors is None else errors
    return angle_series(setup, terms, tuple(errors), (-2e-4, 0.0, 2e-4), differentiated)


def induction(setup):
    """(changing coil, ambient field and coils)"""
    return series(setup, EDDY_TERMS)[0, :6, 0].reshape(2, 3)


@pytest.mark.parametrize("name", REFERENCE)
def test_the_reference_values(name):
    setup = Setup(stock_coils(name), PAPER_CUBE, ambient_field=(0, 1, 0))
    eddy, slopes = induction(setup), series(setup, PAPER_TERMS)[1]
    drag = -series(setup, EDDY_TERMS)[0, 9:].sum()
    found = (
        eddy[:, 1:].sum(),
        drag,
        eddy[:, 0].sum(),
        slopes[6:, 3].sum(),
        *slopes[1:3, 1:3].sum(0),
    )
    sizes = (1e-16, 1e-15, 1e-12, 1e-6, 1e-5, 1e-5)
    assert_allclose(np.divide(found, sizes), np.divide(REFERENCE[name], sizes), 3e-5, 1e-6)


def test_the_reference_values_of_single_coils_and_of_a_twist():
    eddy = induction(Setup(stock_coils("III"), PAPER_CUBE))
    assert_allclose([eddy[0, 2], eddy[1, 1]], [2.8405e-16, -3.3610e-16], rtol=3e-5)
    twisted = Setup(stock_coils("II"), PAPER_CUBE, 90.0, twist_deg=30.0)
    static = series(twisted, PAPER_TERMS)[0]
    assert_allclose(static[1:3, :3].sum(axis=0), [6.0482128e-4, 3.8037550e-4, 0], 3e-5, 1e-12)
    found = [static[6:, 3].sum(), induction(twisted)[:, 1:].sum()]
    assert_allclose(found, [-1.756987e-7, -2.777586e-16], rtol=3e-5)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.lists(st.floats(0.02, 0.06), min_size=3, max_size=3), st.integers(0, 2))
@in_float64
def test_a_uniform_field_gives_saint_venants_torsion_constant(edges, axis):
    fields = np.zeros((1, 3, 12**3))
    fields[0, axis] = 1.0
    short, long = sorted(np.delete(edges, axis))
    odd = np.arange(1, 200, 2)
    correction = (
        192 / np.pi**5 * short / long * np.sum(np.tanh(odd * np.pi * long / 2 / short) / odd**5)
    )
    expected = edges[axis] * long * short**3 / 3 * (1 - correction) / 4
    assert_allclose(potential_overlaps(fields, np.array(edges), 12)[0, 0], expected, rtol=1e-5)


def test_the_drag_in_a_uniform_field_and_the_loss_of_copper_tungsten():
    setup = Setup(stock_coils("I"), PAPER_CUBE, ambient_field=(0, 0.6, 0.8))
    assert_allclose(-series(setup, EDDY_TERMS)[0, 6, 0], SAINT_VENANT * 0.046**5, rtol=3e-6)
    assert loss_susceptibility(2e7, 0.046, 5e-3) == pytest.approx(5.9e-5, rel=0.01, abs=0)


AWKWARD = Setup(
    (Coil((0.01, 0.025, 0.07), tilt_deg=(4, -6)), Coil((0, -0.01, -0.07), 0.025, 180, -1)),
    TestMass((0.04, 0.046, 0.043), (0.001, -0.002, 0.001), (3, -2, 5)),
    90.0,
    (2e-3, -3e-3, 4e-3),
    twist_deg=137.0,
    stage=Stage((0.001, 0.004, -0.002), 7),
)


def test_an_awkward_apparatus_agrees_with_the_simulators_vector_potentials():
    tables = body_tables(scene_of(AWKWARD), 0.02)
    for power in (0, 1):
        expected = tables.eddy[power][:2][:, [2, 0, 1]] / 0.02**power
        found = series(AWKWARD, EDDY_TERMS)[power, :6, 0].reshape(2, 3)
        assert_allclose(found, expected, rtol=0, atol=10**power * 3e-5 * np.abs(expected).max())


def test_derivatives_by_the_geometry_match_finite_differences():
    derivatives = series(AWKWARD, EDDY_TERMS, differentiated=True)[:, 0]
    for found, step in zip(derivatives, 1e-6 * np.eye(len(derivatives)), strict=True):
        up, down = (series(AWKWARD, EDDY_TERMS, sign * step)[0] for sign in (1, -1))
        expected = (up - down) / 2e-6
        assert_allclose(found, expected, rtol=0, atol=1e-4 * np.abs(expected).max() + 1e-19)
