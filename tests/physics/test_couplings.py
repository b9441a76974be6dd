from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from magwls.errors import MagwlsError
from magwls.physics.apparatus import Coil, TestMass, stock_coils
from magwls.physics.coupling_tables import coupling_series
from magwls.physics.couplings import Quadrature, clearance
from magwls.physics.design import design_matrix, paper_coefficients, placed
from magwls.physics.setup import Setup
from magwls.physics.terms import waveforms
from magwls.simulation.protocol import PAPER_TRUTH
from tests.physics import magpylib_oracle
from tests.physics.helpers import columns_at, table_of

CUBE = TestMass()
# C_y and C_z in T/A, then the complete and the printed K in N m/A².
REFERENCE = {
    "I": (7.705729455e-4, 0, 0, 0),
    "II": (5.967767551e-4, -2.784133013e-4, 2.556466884e-6, 2.312476034e-6),
    "III": (-8.68980952e-5, -1.392066506e-4, 1.022146342e-6, 8.910138157e-7),
}
ASKEW = (Coil((0.012, 0.025, 0.0625)), Coil((-0.02, 0.01, -0.07), 0.025, 180, -1))
GEOMETRIES = {
    "off x = 0": (ASKEW, CUBE),
    "tilted": ((replace(ASKEW[0], tilt_deg=(8, -5)), replace(ASKEW[1], tilt_deg=(-3, 6))), CUBE),
    "finite winding": ((Coil((0.01, 0.02, 0.07), width=0.012, depth=0.008),), CUBE),
    "off-centre": (ASKEW, TestMass(center=(0.002, -0.003, 0.001))),
    "turned": (ASKEW, TestMass(rotation_deg=(4, -3, 12))),
    "cuboid": (ASKEW, TestMass(side=(0.03, 0.046, 0.04))),
    "three coils": ((*ASKEW, Coil((0, 0.07, 0), tilt_deg=(90, 0))), CUBE),
}


def in_series(*arguments, **options):
    """The moment's and χ's coefficients when one ampere flows through both coils."""
    *moment, chi = columns_at([1, 1], *arguments, **options)
    return moment, chi


@pytest.mark.parametrize("name", REFERENCE)
def test_reference_coefficients(name):
    c_y, c_z, complete, printed = REFERENCE[name]
    for model, k in (("complete", complete), ("printed", printed)):
        moment, chi = in_series(stock_coils(name), CUBE, torque_model=model)
        assert_allclose(moment, [0, c_y, c_z], rtol=1e-7, atol=1e-16)
        assert_allclose(chi, k, rtol=1e-7, atol=1e-18)


def test_the_second_orientation_puts_minus_m_x_along_z():
    c_y, c_z, k, _ = REFERENCE["II"]
    moment, chi = in_series(stock_coils("II"), CUBE, 90.0)
    assert_allclose([*moment, chi], [-c_z, c_y, 0, k], rtol=1e-7, atol=1e-16)


@pytest.mark.parametrize("orientation", [0.0, 90.0])
@pytest.mark.parametrize("name", GEOMETRIES)
def test_other_geometries_match_magpylib(name, orientation):
    coils, test_mass = GEOMETRIES[name]
    ambient, currents = (2e-5, -3e-5, 4e-5), np.array([0.6, -0.4, 0.5])[: len(coils)]
    found = columns_at(currents, coils, test_mass, orientation, ambient)
    expected = [
        magpylib_oracle.torque(coils, currents, test_mass, orientation, ambient, unit)
        for unit in np.eye(4)
    ]
    assert_allclose(found, expected, rtol=1e-7)


def test_a_steady_field_mimics_remanence():
    def fitted_shift(ambient):
        true, assumed = (
            np.array(
                [
                    np.subtract(
                        *(columns_at([i, i], stock_coils(name), CUBE, turn, field) for i in (1, -1))
                    )
                    / 2
                    for name in REFERENCE
                    for turn in (0.0, 90.0)
                ]
            )
            for field in (ambient, (0.0, 0.0, 0.0))
        )
        return np.linalg.lstsq(assumed[:, :3], true @ PAPER_TRUTH)[0] - PAPER_TRUTH[:3]

    assert_allclose(np.abs(fitted_shift((0.0, 0.0, 30e-6)))[[0, 2]], 2.4e-8, rtol=0.03)
    assert_allclose(fitted_shift((30e-6, 0.0, 0.0)), 0, atol=1e-18)


@given(st.floats(0.3, 3.0), st.floats(-0.03, 0.03), st.floats(0.065, 0.1))
def test_couplings_scale_with_size(factor, y, z):
    def table(scale):
        coils = (Coil((0.01 * scale, y * scale, z * scale), 0.03 * scale),) * 2
        return table_of(coils, TestMass(0.046 * scale))

    (small, sizes), (large, _) = table(1.0), table(factor)
    assert (np.abs(large * factor ** np.array([1, 1, 1, -1]) - small) <= 1e-10 * sizes).all()


@given(st.floats(-30, 30))
def test_turning_the_whole_apparatus_about_the_fibre_changes_nothing(degrees):
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    turned = tuple(
        replace(c, center=(x, cos * y - sin * z, sin * y + cos * z), tilt_deg=(degrees, 0))
        for c in ASKEW
        for x, y, z in [c.center]
    )
    found = table_of(turned, TestMass(rotation_deg=(degrees, 0, 0)))[0]
    assert_allclose(found, table_of(ASKEW, CUBE)[0], rtol=1e-8)


def test_the_chosen_quadrature_holds_at_5_mm():
    coils = (Coil((0.004, 0.012, 0.028)),)
    setup = Setup(coils, CUBE)
    (finer,) = coupling_series([placed(setup, False)._replace(quadrature=Quadrature(64))])
    assert_allclose(table_of(coils, CUBE).values, paper_coefficients(setup, finer)[0], rtol=1e-7)


def test_clearance_follows_the_winding_and_the_orientation():
    coil, slab = Coil((0, 0, 0.0625), radius=0.01, width=0.01), TestMass((0.06, 0.046, 0.03))
    assert clearance(coil, slab) == pytest.approx(0.0625 - 0.005 - 0.015)
    assert clearance(coil, slab, 90) == pytest.approx(0.0625 - 0.005 - 0.03)


def test_a_coil_through_the_test_mass_is_refused():
    with pytest.raises(MagwlsError, match="passes through the test mass"):
        table_of((Coil((0, 0.02, 0.01)),), CUBE)


def test_the_design_matrix_is_the_papers(float64):
    c_y, c_z, k, _ = REFERENCE["III"]
    current = 0.6 * np.sin(np.linspace(0.1, 6, 9))
    shapes = waveforms(np.column_stack([current, current]))
    found = design_matrix(shapes, table_of(stock_coils("III"), CUBE).values)
    expected = np.column_stack([0 * current, c_y * current, c_z * current, k * current**2])
    assert_allclose(found, expected, rtol=1e-7)
