from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from experiments.speed import couplings as speed
from magwls.physics.apparatus import Coil, TestMass, stock_coils
from magwls.physics.couplings import Quadrature
from magwls.physics.design import placement_coefficients
from magwls.physics.sensitivity import error_names, placement_derivatives
from magwls.precision import in_float64

AMBIENT = np.array([2e-5, -3e-5, 4e-5])
BODY = TestMass((0.04, 0.046, 0.043), (0.001, -0.002, 0.001), (3, -2, 5))
THIN = (Coil((0.01, 0.025, 0.07), tilt_deg=(4, -6)), Coil((0, -0.01, -0.07), 0.025, 180, -1))
THICK = (Coil((0.01, 0.025, 0.075), tilt_deg=(4, -6), width=0.01, depth=0.006),)


def rebuilt(coils, errors, model):
    """The coefficients of an apparatus that is built with `errors`."""
    moved = tuple(
        replace(
            coil,
            center=coil.center + own[:3],
            tilt_deg=coil.tilt_deg + np.degrees(own[3:5]),
            radius=coil.radius + own[5],
            turns=coil.turns * (1 + errors[-5]),
        )
        for coil, own in zip(coils, errors[:-5].reshape(-1, 6), strict=True)
    )
    body = replace(BODY, side=np.add(BODY.edges, errors[-4]))
    return placement_coefficients(moved, body, 90.0, tuple(AMBIENT + errors[-3:]), model)[0]


@pytest.mark.parametrize(("coils", "model"), [(THIN, "complete"), (THICK, "printed")])
def test_derivatives_match_finite_differences(coils, model):
    derivatives = placement_derivatives(coils, BODY, 90.0, tuple(AMBIENT), model)
    assert len(derivatives) == len(error_names(coils))
    for found, step in zip(derivatives, 1e-6 * np.eye(len(derivatives)), strict=True):
        expected = (rebuilt(coils, step, model) - rebuilt(coils, -step, model)) / 2e-6
        for kind in (np.s_[:, :3], np.s_[:, 3]):
            tolerance = 1e-6 * np.abs(expected[kind]).max() + 1e-14
            assert_allclose(found[kind], expected[kind], rtol=0, atol=tolerance)


@in_float64
def test_both_sides_of_the_speed_comparison_compute_the_same():
    found, expected = speed.ours(Quadrature(8, 24))(), speed.peer(12)()
    values, derivatives = speed.differences(found, expected)
    assert values < 1e-7
    assert derivatives < 1e-6


def test_placements_share_radii_and_scales_but_not_positions():
    first, second = stock_coils("II"), stock_coils("III")
    shared = set(error_names(first)) & set(error_names(second))
    assert sorted(source for source, _ in shared) == [
        *["ambient_field"] * 3,
        *["coil_radius"] * 2,
        "cube_size",
        "current_scale",
    ]
    assert error_names((first[0], replace(first[1], sign=-1))) == error_names(first)
