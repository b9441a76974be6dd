"""Against magpylib, a closed form, and the field on a coil's axis."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from scipy.special import hyp2f1, poch

from magwls._runtime.precision import in_float64
from magwls.physics.apparatus import Coil
from magwls.physics.fields import MU_0, Coils, coil_fields, profile_by_quadrature
from tests.physics import magpylib_oracle

compiled = jax.jit(coil_fields, static_argnums=(3, 4))


@in_float64
def fields_of(coil, points, winding_nodes=1):
    """Values (points, 3) and gradients (by what, points, 3)."""
    axis = Rotation.from_euler("xy", coil.tilt_deg, degrees=True).apply([0, 0, 1])
    parts = (coil.center, axis, (coil.radius, coil.width, coil.depth), coil.turns)
    coils = Coils(*(np.array([part]) for part in parts))
    with jax.numpy_rank_promotion("raise"):
        found = compiled(coils, np.ones(3), np.transpose(points), winding_nodes, True)
    return [np.asarray(part)[0].swapaxes(-1, -2) for part in found]


@given(st.floats(-3, 2), st.floats(0, 2 * np.pi))
def test_a_loop_has_magpylibs_field_from_a_thousandth_to_a_hundred_radii(decades, bearing):
    coil, distance = Coil((0, 0, 0), radius=1.0), 10**decades
    point = np.array([[1 + distance * np.cos(bearing), 0, distance * np.sin(bearing)]])
    values, gradients = fields_of(coil, point)
    expected = magpylib_oracle.field(coil, point)
    assert_allclose(values[0], expected, rtol=0, atol=1e-8 * np.linalg.norm(expected))
    step = 1e-4 * distance
    up, down = (magpylib_oracle.field(coil, point + sign * step * np.eye(3)) for sign in (1, -1))
    expected = (up - down) / (2 * step)
    assert_allclose(gradients[:3, 0], expected, rtol=0, atol=1e-6 * np.abs(expected).max())


def test_a_tilted_thick_coil_has_magpylibs_field_and_its_slope_by_each_size():
    coil = Coil((0.01, -0.02, 0.07), 0.04, 100, 1, (20, -35), width=0.01, depth=0.006)
    points = np.random.default_rng(0).uniform(-0.02, 0.02, (50, 3))
    values, gradients = fields_of(coil, points, winding_nodes=5)
    expected = magpylib_oracle.field(coil, points, winding_nodes=6)
    assert_allclose(values, expected, rtol=0, atol=1e-8 * np.abs(expected).max())
    for found, size in zip(gradients[3:], ("radius", "width", "depth"), strict=True):
        changed = (replace(coil, **{size: getattr(coil, size) + step}) for step in (1e-6, -1e-6))
        up, down = (magpylib_oracle.field(each, points) for each in changed)
        assert_allclose(found, (up - down) / 2e-6, rtol=0, atol=1e-6 * np.abs(found).max())


@pytest.mark.parametrize("offset", [0, 1e-16, 1e-9])
def test_values_and_gradients_are_continuous_on_the_axis(offset):
    radius, z = 0.03, 0.05
    values, gradients = fields_of(Coil((0, 0, 0)), [[offset, 0, z]])
    axial = MU_0 * 240 * radius**2 / (2 * (radius**2 + z**2) ** 1.5)
    slope = -3 * z * axial / (radius**2 + z**2)
    assert_allclose(values[0], [-slope / 2 * offset, 0, axial], rtol=1e-12)
    expected = np.diag([-0.5, -0.5, 1]) * slope
    assert_allclose(gradients[:3, 0], expected, rtol=0, atol=1e-7 * abs(slope))


@pytest.mark.parametrize("order", range(4))
def test_the_quadrature_round_the_loop_is_a_hypergeometric_function(order):
    nearness = 2.0 ** -np.arange(24)
    expected = poch(0.75, order) * poch(1.25, order) / poch(2, order)
    expected = expected * hyp2f1(0.75 + order, 1.25 + order, 2 + order, 1 - nearness)
    assert_allclose(profile_by_quadrature(nearness[:, None], order), expected, rtol=1e-12)
