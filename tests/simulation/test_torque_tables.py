from dataclasses import replace

import numpy as np
import pytest
from numpy.polynomial.polynomial import polyval
from numpy.testing import assert_allclose

from magwls.errors import MagwlsError
from magwls.physics.apparatus import Coil, TestMass, stock_coils
from magwls.simulation import torque_tables
from magwls.simulation.body import Scene
from magwls.simulation.eddy_projection import Cuboid
from magwls.simulation.torque_tables import Tables, body_tables

REACH = 0.02
# C_y, C_z and K; their derivatives in the angle; E, D, and E against 1 T along y.
REFERENCE = {
    "I": [
        (7.705729455e-4, 0, 0),
        (0, -5.96914e-4, 1.539476e-5),
        (0, 4.584362e-15, 6.209561e-12),
    ],
    "II": [
        (5.967767551e-4, -2.784133013e-4, 2.556466884e-6),
        (-1.38112e-4, -5.81697e-4, 4.917266e-6),
        (4.271284e-16, 3.923198e-15, 4.536030e-12),
    ],
    "III": [
        (-8.68980952e-5, -1.392066506e-4, 1.022146342e-6),
        (-6.9056e-5, 7.6083e-6, 8.038078e-6),
        (1.279227e-16, 2.056243e-15, -8.367652e-13),
    ],
}


def both_coils(tables, power=0):
    """C, K, E and D for one current through both coils."""
    return Tables(tables.moment[power, :2].sum(0), *(t[power, :2, :2].sum() for t in tables[1:]))


@pytest.mark.parametrize("configuration", REFERENCE)
def test_the_stock_coils_give_the_reference_values(configuration):
    static, slopes, eddy = REFERENCE[configuration]
    scene = Scene(stock_coils(configuration), TestMass(), ambient_field=(0, 1, 0))
    tables = body_tables(scene, REACH)
    rest, slope = both_coils(tables), both_coils(tables, power=1)
    assert_allclose([*rest.moment, rest.susceptibility], [0, *static], rtol=1e-8, atol=1e-15)
    found = np.array([*slope.moment[1:], slope.susceptibility]) / REACH
    assert_allclose(found, slopes, rtol=1e-5, atol=1e-13)
    found = [rest.eddy, rest.drag, tables.eddy[0, :2, 2].sum()]
    assert_allclose(found, eddy, rtol=1e-5, atol=1e-24)


def test_the_eddy_coupling_is_not_symmetric():
    eddy = body_tables(Scene(stock_coils("III"), TestMass()), REACH).eddy[0]
    assert_allclose([eddy[0, 1], eddy[1, 0]], [2.8405e-16, -3.3610e-16], rtol=2e-5)


@pytest.mark.parametrize(("twist_deg", "reach"), [(30, REACH), (20, 0.2), (55, 0.5)])
def test_a_twist_and_a_swing_turn_the_body_alike(twist_deg, reach):
    scene = Scene(stock_coils("II"), TestMass(), orientation_deg=90, twist_deg=twist_deg)
    fraction = np.radians(30 - twist_deg) / reach
    found = both_coils(Tables(*(polyval(fraction, t)[None] for t in body_tables(scene, reach))))
    assert_allclose(found.moment, [6.0482128e-4, 3.8037550e-4, 0], rtol=1e-7, atol=1e-15)
    assert_allclose(found.susceptibility, -1.756987e-7, rtol=5e-7)
    assert_allclose(found.eddy, -2.777586e-16, rtol=1e-5)


def test_the_drag_in_a_uniform_field_is_saint_venants():
    scene = Scene(stock_coils("I"), TestMass(), twist_deg=17, ambient_field=(0, 0, 2.0))
    drag = body_tables(scene, REACH).drag[0, -1, -1]
    assert_allclose(drag, 0.03514425 * 0.046**5 * 2.0**2, rtol=3e-6)


def test_a_cuboid_has_the_torsion_constant_of_its_section():
    long, short = 3.0, 1.0
    odd = np.arange(1, 200, 2)
    series = np.sum(np.tanh(odd * np.pi * long / (2 * short)) / odd**5)
    torsion = long * short**3 / 3 * (1 - 192 / np.pi**5 * short / long * series)
    grid = Cuboid((long, 0.7, short), (22, 4, 13))
    potential = grid.solenoidal(np.cross([[0], [0.5], [0]], grid.points + 0.3, axis=0))
    assert_allclose(long * short * (potential**2).sum(0) @ grid.shares, torsion / 4, rtol=3e-6)


def test_the_tables_have_converged_for_coils_25_mm_away(monkeypatch):
    scene = Scene((Coil((0, 0.025, 0.048)), Coil((0.003, -0.01, -0.048))), TestMass())
    usual = body_tables(scene, REACH)
    monkeypatch.setattr(torque_tables, "_FEWEST_NODES", 20)
    monkeypatch.setattr(torque_tables, "_FEWEST_ANGLES", 9)
    for coarse, fine in zip(usual, body_tables.__wrapped__(scene, REACH), strict=True):
        assert_allclose(coarse[0], fine[0], rtol=0, atol=2e-6 * np.abs(fine[0]).max())


def test_a_coil_through_the_body_is_refused():
    with pytest.raises(MagwlsError, match="touches a coil"):
        body_tables(Scene((Coil((0, 0.03, 0.01)),), TestMass()), REACH)


def test_scenes_share_tables_whatever_sequences_they_were_given():
    scene = Scene(stock_coils("I"), TestMass(), ambient_field=(0, 1, 0))
    same = replace(scene, coils=list(scene.coils), ambient_field=np.array([0.0, 1.0, 0.0]))
    assert body_tables(same, REACH) is body_tables(scene, REACH)


@pytest.mark.parametrize("gradient", [np.eye(3), np.triu(np.ones((3, 3)), 1), np.zeros((2, 3))])
def test_a_gradient_that_no_field_can_have_is_refused(gradient):
    with pytest.raises(MagwlsError, match="ambient_gradient"):
        Scene(stock_coils("I"), TestMass(), ambient_gradient=gradient)
