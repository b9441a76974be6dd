import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.constants import mu_0

from magwls.physics.apparatus import Coil
from magwls.simulation.magnetostatics import ambient_field, coil_field
from tests.physics import magpylib_oracle

POINTS = np.random.default_rng(0).uniform(-0.023, 0.023, (3, 40))
THIN = Coil((0.004, 0.02, 0.065), sign=-1, tilt_deg=(7, -11))
THICK = Coil((0.004, 0.02, 0.07), tilt_deg=(7, -11), width=0.012, depth=0.008)
GRADIENT = 1e-3 * np.array([[1.0, 2, -1], [2, -3, 0.5], [-1, 0.5, 2]])


@pytest.mark.parametrize("coil", [THIN, THICK])
def test_a_coil_has_the_field_that_magpylib_gives(coil):
    expected = magpylib_oracle.field(coil, POINTS.T, winding_nodes=8).T
    field, _ = coil_field(coil, POINTS, clearance=0.03)
    assert_allclose(field, expected, rtol=0, atol=1e-9 * np.abs(expected).max())


@pytest.mark.parametrize("rho", [0.0, 1e-15, 1e-8])
def test_the_field_keeps_its_digits_at_the_axis(rho):
    radius, z = 0.03, 0.05
    axial = mu_0 * radius**2 / (2 * (radius**2 + z**2) ** 1.5)
    radial = 1.5 * axial * z * rho / (radius**2 + z**2)
    field, potential = coil_field(Coil((0, 0, 0), turns=1), np.array([[rho], [0], [z]]), z)
    assert_allclose(field[:, 0], [radial, 0, axial], rtol=1e-12)
    assert_allclose(potential[:, 0], [0, axial * rho / 2, 0], rtol=1e-12)


@pytest.mark.parametrize(
    "source",
    [
        lambda points: coil_field(THICK, points, clearance=0.03),
        lambda points: ambient_field(np.array([2e-5, -3e-5, 1e-5]), GRADIENT, points),
    ],
    ids=["coil", "ambient"],
)
def test_the_field_is_the_curl_of_the_potential(source):
    step = 1e-6
    curl = sum(
        np.cross(unit, source(POINTS + step * unit)[1] - source(POINTS - step * unit)[1], axis=0)
        for unit in np.eye(3)[:, :, None]
    ) / (2 * step)
    field, _ = source(POINTS)
    assert_allclose(curl, field, rtol=0, atol=1e-8 * np.abs(field).max())
