import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from magwls.physics.apparatus import Coil, TestMass
from magwls.physics.couplings import coils_of
from magwls.physics.fields import MU_0, coil_field, rotation
from magwls.physics.setup import Setup
from tests.physics import magpylib_oracle

pytestmark = pytest.mark.usefixtures("float64")


def field_of(coil, winding_nodes=1):
    geometry = jax.tree.map(lambda leaf: leaf[0], coils_of(Setup((coil,), TestMass()).geometry))
    return lambda points: coil_field(geometry, points, 96, winding_nodes)


def test_a_tilted_thick_coil_has_magpylibs_field():
    coil = Coil((0.01, -0.02, 0.07), 0.04, 100, -1, (20, -35), width=0.01, depth=0.006)
    points = np.random.default_rng(0).uniform(-0.02, 0.02, (50, 3))
    expected = magpylib_oracle.field(coil, points, winding_nodes=6)
    found = jax.jit(field_of(coil, winding_nodes=5))(points)
    assert_allclose(found, expected, rtol=0, atol=1e-8 * np.abs(expected).max())


def test_a_solenoid_has_the_closed_form_on_its_axis():
    coil, z = Coil((0, 0, 0), radius=0.03, turns=240, width=0.02), np.linspace(0.03, 0.1, 5)
    ends = [(z + half) / np.hypot(z + half, 0.03) for half in (0.01, -0.01)]
    found = jax.jit(field_of(coil, winding_nodes=6))(np.outer(z, [0, 0, 1]))
    assert_allclose(found[:, 2], MU_0 * 240 / 0.04 * (ends[0] - ends[1]), rtol=1e-8)


def test_values_and_gradients_are_continuous_on_the_axis():
    field, radius, z = field_of(Coil((0, 0, 0))), 0.03, 0.05
    points = np.array([[offset, 0, z] for offset in (0, 1e-16, 1e-9)])
    values = jax.jit(field)(points)
    axial = MU_0 * 240 * radius**2 / (2 * (radius**2 + z**2) ** 1.5)
    slope = -3 * z * axial / (radius**2 + z**2)
    assert_allclose(values[:, 2], axial, rtol=1e-12)
    assert_allclose(values[:, 0], -slope / 2 * points[:, 0], rtol=1e-9)
    for differentiate in (jax.jacfwd, jax.jacrev):
        gradients = jax.jit(jax.vmap(differentiate(lambda point: field(point[None])[0])))(points)
        expected = np.broadcast_to(np.diag([-0.5, -0.5, 1]) * slope, (3, 3, 3))
        assert_allclose(gradients, expected, rtol=0, atol=1e-7 * abs(slope))


def test_rotation_is_about_determined_axes():
    expected = Rotation.from_euler("xyz", [0.3, -1.1, 2.0]).as_matrix()
    assert_allclose(jax.jit(rotation)(0.3, -1.1, 2.0), expected, rtol=0, atol=1e-14)
