"""Against reference values that were computed independently, and against closed forms."""

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from magwls import stock_coils
from magwls._runtime.precision import in_float64
from magwls.physics.apparatus import PAPER_CUBE
from magwls.physics.coupling_tables import Couplings, Placed, coupling_series
from magwls.physics.couplings import quadrature_for
from magwls.physics.eddy import SAINT_VENANT, loss_susceptibility, potentials
from magwls.physics.setup import Setup

REFERENCE = {  # E and D of both coils, E with 1 T along y, dK/dθ, dC_y/dθ and dC_z/dθ
    "I": (0, 4.584362e-15, 6.209561e-12, 1.539476e-5, 0, -5.96914e-4),
    "II": (4.271284e-16, 3.923198e-15, 4.536030e-12, 4.917266e-6, -1.38112e-4, -5.81697e-4),
    "III": (1.279227e-16, 2.056243e-15, -8.367652e-13, 8.038078e-6, -6.9056e-5, 7.6083e-6),
}

overlaps = jax.jit(lambda fields, edges: potentials(fields, edges, 10).overlaps)


def series(setup):
    """For 1 T along y, and then one ampere in each coil."""
    quadrature = quadrature_for(setup.coils, PAPER_CUBE, setup.orientation_deg, setup.twist_deg)
    (found,) = coupling_series([Placed(setup.geometry, quadrature, False, (-2e-4, 0, 2e-4), True)])
    sources = np.eye(5)[[1, 3, 4]] * [1, 1, 1, *(coil.sign for coil in setup.coils)]
    return Couplings(sources @ found.moment, *(sources @ each @ sources.T for each in found[1:]))


@pytest.mark.parametrize("name", REFERENCE)
def test_the_reference_values(name):
    moment, susceptibility, induction, drag = series(Setup(stock_coils(name), PAPER_CUBE))
    found = (
        induction[0, 1:, 1:].sum(),
        drag[0, 1:, 1:].sum(),
        induction[0, 1:, 0].sum(),
        susceptibility[1, 1:, 1:].sum(),
        *moment[1, 1:, 1:].sum(axis=0),
    )
    sizes = (1e-16, 1e-15, 1e-12, 1e-6, 1e-5, 1e-5)
    assert_allclose(np.divide(found, sizes), np.divide(REFERENCE[name], sizes), 3e-5, 1e-6)


def test_the_reference_values_of_single_coils_and_of_a_twist():
    eddy = series(Setup(stock_coils("III"), PAPER_CUBE)).induction[0]
    assert_allclose([eddy[1, 2], eddy[2, 1]], [2.8405e-16, -3.3610e-16], rtol=3e-5)
    twisted = series(Setup(stock_coils("II"), PAPER_CUBE, 90.0, twist_deg=30.0))
    assert_allclose(twisted.moment[0, 1:].sum(axis=0), [6.0482128e-4, 3.8037550e-4, 0], 3e-5, 1e-12)
    found = [twisted.susceptibility[0, 1:, 1:].sum(), twisted.induction[0, 1:, 1:].sum()]
    assert_allclose(found, [-1.756987e-7, -2.777586e-16], rtol=3e-5)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.lists(st.floats(0.02, 0.06), min_size=3, max_size=3), st.integers(0, 2))
@in_float64
def test_a_uniform_field_gives_saint_venants_torsion_constant(edges, axis):
    fields = np.zeros((1, 3, 10**3))
    fields[0, axis] = 1.0
    short, long = sorted(np.delete(edges, axis))
    odd = np.arange(1, 200, 2)
    correction = (
        192 / np.pi**5 * short / long * np.sum(np.tanh(odd * np.pi * long / 2 / short) / odd**5)
    )
    expected = edges[axis] * long * short**3 / 3 * (1 - correction) / 4
    assert_allclose(overlaps(fields, np.array(edges))[0, 0], expected, rtol=1e-5)


def test_the_drag_in_a_uniform_field_and_the_loss_of_copper_tungsten():
    drag = series(Setup(stock_coils("I"), PAPER_CUBE, twist_deg=37.0)).drag
    assert_allclose(drag[0, 0, 0], SAINT_VENANT * 0.046**5, rtol=3e-6)
    assert loss_susceptibility(2e7, 0.046, 5e-3) == pytest.approx(5.9e-5, rel=0.01, abs=0)
