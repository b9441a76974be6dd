"""Against the simulator's volume integrals, magpylib's fields and finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

from experiments.speed import couplings as speed
from magwls import Coil, Stage, TestMass, stock_coils
from magwls.physics import coupling_tables
from magwls.physics.coupling_tables import (
    MEMO,
    Placed,
    angles_for,
    coupling_derivatives,
    coupling_series,
    field_scales,
    fields_seen,
    linearised_couplings,
)
from magwls.physics.couplings import Quadrature, unit_cube_faces
from magwls.physics.eddy import volume_nodes
from magwls.physics.fields import MU_0
from magwls.physics.setup import Geometry, Setup
from magwls.simulation.mounting import on_stage, scene_of
from magwls.simulation.torque_tables import body_tables
from tests.physics import magpylib_oracle

AWKWARD = Setup(
    (Coil((0.01, 0.025, 0.07), tilt_deg=(4, -6)), Coil((0, -0.01, -0.07), 0.025, 180, -1)),
    TestMass((0.04, 0.046, 0.043), (0.001, -0.002, 0.001), (3, -2, 5)),
    90.0,
    (2e-3, -3e-3, 4e-3),
    twist_deg=137.0,
    stage=Stage((0.001, 0.004, -0.002), 7),
)
THICK = replace(AWKWARD, coils=tuple(replace(c, width=0.008, depth=0.005) for c in AWKWARD.coils))
THIN_BODY = Placed(AWKWARD.geometry, Quadrature(), False, angles_for(0.02), True)
THICK_BODY = Placed(THICK.geometry, Quadrature(winding_nodes=4), True, angles_for(0.02), True)
BOTH = pytest.mark.parametrize(
    ("setup", "body"), [(AWKWARD, THIN_BODY), (THICK, THICK_BODY)], ids=["thin", "thick, printed"]
)


def sizes_of(body):
    """What each coupling would be, were no symmetry to cancel it."""
    fields, side = field_scales(body), body.geometry.edges.max()
    products = np.outer(fields, fields)
    return fields[:, None], products * side**3 / MU_0, *[products * side**5 / 30] * 2


def in_the_laboratory(setup, nodes, angle=0.0):
    """The body's axes, and each source's field at the unit cube's `nodes`: (5, points, 3)."""
    mass = setup.test_mass
    twist = Rotation.from_euler("x", np.radians(setup.twist_deg) + angle)
    seat = Rotation.from_euler("xyz", mass.rotation_deg, degrees=True)
    axes = twist * seat * Rotation.from_euler("y", setup.orientation_deg, degrees=True)
    points = axes.apply(nodes.T * mass.edges) + twist.apply(mass.center)
    coils = on_stage(setup.coils, setup.stage)
    fields = [magpylib_oracle.field(replace(coil, sign=1), points) for coil in coils]
    return axes.as_matrix(), np.array([*np.eye(3)[:, None].repeat(len(points), 1), *fields])


@BOTH
def test_the_series_are_the_simulators(setup, body):
    (found,), expected = coupling_series([body]), body_tables(scene_of(setup), 0.02)
    sources = np.array([[0, 0, 0, 1, 0], [0, 0, 0, 0, -1], [*setup.ambient_field, 0, 0]])
    for kind in range(2 * body.printed, 4):
        right = sources.T if kind else np.eye(3)
        size = np.abs(sources) @ (sizes_of(body)[kind] + 0 * found[kind][0]) @ np.abs(right)
        for power, tolerance in enumerate((3e-6, 3e-5) if kind > 1 else (1e-7, 1e-6)):
            error = sources @ found[kind][power] @ right - expected[kind][power] / 0.02**power
            assert np.abs(error / size).max() < tolerance


def test_the_printed_formula_is_the_turning_energy_of_magpylibs_fields_without_b_x():
    (nodes, weights), step = volume_nodes(9), 1e-4
    axes, fields = in_the_laboratory(THICK, nodes[:3])
    up, down = (in_the_laboratory(THICK, nodes[:3], angle)[1] for angle in (step, -step))
    swept = (up - down) / (2 * step) * [0, 1, 1]
    moment = (weights @ swept + np.cross(weights @ fields, [1, 0, 0])) @ axes
    energy = np.einsum("jpc,kpc,p->jk", fields, swept, weights) * np.prod(THICK.test_mass.edges)
    (found,) = coupling_series([THICK_BODY])
    for kind, expected in enumerate([moment, (energy + energy.T) / (2 * MU_0)]):
        assert np.abs((found[kind][0] - expected) / sizes_of(THICK_BODY)[kind]).max() < 1e-6


@BOTH
def test_the_derivative_by_each_part_of_the_geometry_matches_finite_differences(setup, body):
    rng, names = np.random.default_rng(0), Geometry._fields
    turns = ("coil_tilt", "rotation", "orientation", "twist", "stage_turn")
    units = dict.fromkeys(names, 0.02) | dict.fromkeys(turns, 1.0) | {"signed_turns": 100.0}
    directions = Geometry(
        *(
            np.multiply.outer(np.equal(names, name), units[name] * rng.normal(size=np.shape(part)))
            for name, part in zip(names, body.geometry, strict=True)
        )
    )

    def moved(index, step):
        pairs = zip(body.geometry, directions, strict=True)
        return body._replace(geometry=Geometry(*(at + step * along[index] for at, along in pairs)))

    (values,), (found,) = linearised_couplings([body], [directions])
    reach, sizes = 0.02 ** np.arange(len(body.angles))[:, None, None], sizes_of(body)
    for own, expected, size in zip(values, coupling_series([body])[0], sizes, strict=True):
        assert np.abs((own - expected) * reach / size).max() < 1e-12
    for index, name in enumerate(names):
        up, down = coupling_series([moved(index, 1e-4), moved(index, -1e-4)])
        for own, high, low, size in zip(found, up, down, sizes, strict=True):
            assert np.abs((own[index] - (high - low) / 2e-4) * reach / size).max() < 1e-6, name


def test_no_directions_and_no_bodies_give_empty_tables():
    none = Geometry(*(np.zeros((0, *np.shape(part))) for part in THIN_BODY.geometry))
    assert coupling_derivatives([THIN_BODY], [none])[0].drag.shape == (0, 4, 5, 5)
    assert coupling_series([]) == coupling_derivatives([], []) == []


def test_the_field_scales_and_the_fields_seen_are_magpylibs():
    on_faces = in_the_laboratory(AWKWARD, unit_cube_faces(12)[0])[1]
    assert_allclose(field_scales(THIN_BODY), np.sqrt(3 * (on_faces**2).mean(axis=(1, 2))), 1e-8)
    on_axis = Setup(stock_coils("III"), TestMass())  # three of the nodes lie on a coil's axis
    for setup in (AWKWARD, on_axis):
        body, step = THIN_BODY._replace(geometry=setup.geometry), 2e-4
        turned = [in_the_laboratory(setup, volume_nodes(3)[0][:3], k * step) for k in (-1, 0, 1)]
        down, at, up = ((fields @ axes).mT for axes, fields in turned)
        expected = [at, (up - down) / (2 * step), (up - 2 * at + down) / step**2]
        errors = (fields_seen(body, 3) - expected) / field_scales(body)[:, None, None]
        assert np.abs(errors).max() < 2e-6


def test_what_a_symmetry_cancels_is_zero_to_rounding():
    for orientation in (0.0, 90.0):
        geometry = Setup(stock_coils("I"), TestMass(), orientation).geometry
        body = Placed(geometry, Quadrature(), False, (0.0,), True)
        susceptibility = coupling_series([body])[0].susceptibility[0] / sizes_of(body)[1]
        assert np.abs(susceptibility[3:, 3:]).max() < 1e-15


def test_a_body_has_the_same_tables_alone_among_many_and_from_the_memo():
    bodies = [
        THIN_BODY._replace(geometry=AWKWARD.geometry._replace(twist=index), angles=angles)
        for index in range(10)
        for angles in ((0.0,), angles_for(0.1))
    ]
    bodies.insert(3, THICK_BODY)
    MEMO.clear()
    together = coupling_series(bodies)
    for spoiled in coupling_series(bodies):
        spoiled.moment[:] = np.nan
    remembered = coupling_series(bodies)
    for body, *found in zip(bodies, together, remembered, strict=True):
        MEMO.clear()
        for expected, *others in zip(coupling_series([body])[0], *found, strict=True):
            assert_array_equal(others, [expected, expected])


def test_bodies_that_differ_in_sign_current_or_ambient_field_are_worked_out_once(monkeypatch):
    counts, tables = [], coupling_tables._tables

    def counted(poses, count, *rest):
        counts.append(count)
        return tables(poses, count, *rest)

    monkeypatch.setattr(coupling_tables, "_tables", counted)
    changes = {"signed_turns": np.array([-240, 180])}
    other = THIN_BODY._replace(geometry=AWKWARD.geometry._replace(**changes))
    MEMO.clear()
    coupling_series([THIN_BODY, other])
    coupling_series([other])
    assert counts == [len(THIN_BODY.angles)]


def test_both_sides_of_the_speed_comparison_compute_the_same():
    values, derivatives = speed.differences(speed.as_the_peers(speed.ours(8)()), speed.peer(12)())
    assert values < 1e-7
    assert derivatives < 1e-6
