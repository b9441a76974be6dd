"""How heat and voltage may depend on a coil's place, against the simulator's pressure on faces."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose

from magwls import Coil, SineDrive, TestMass
from magwls.inference.rows import prepare
from magwls.model.faults._faces import pressed_in
from magwls.model.faults._places import by_place
from magwls.model.point import by_run, changes_of
from magwls.model.run_state import RunState
from magwls.physics.apparatus import PAPER_CUBE
from magwls.simulation.body import Scene
from magwls.simulation.faults.faces import STANDARD_SCENE, faces_in
from magwls.simulation.protocol import PlannedRun, Protocol
from tests.examples import example_campaign

RUN = PlannedRun((Coil((0.0, 0.025, 0.0625)),), SineDrive(0.6, 5e-3))


def states_of(runs, body):
    models = prepare(example_campaign(Protocol(tuple(runs), body))).models
    return list(map(RunState, models, by_run(models, changes_of(models, {}))))


def simulated(scene, power):
    exposures, levers = faces_in(scene)
    return (exposures**power @ levers).item()


def test_the_law_of_a_point_is_the_simulators_for_a_tiny_coil_and_any_pose_of_a_cuboid():
    coil = Coil((0.01, 0.04, 0.07), radius=1e-4)
    body = TestMass((0.03, 0.05, 0.04), (0.002, 0.004, -0.01))
    poses = ((0.0, 0.0), (90.0, 30.0), (40.0, -110.0))
    runs = [replace(RUN, coils=(coil,), orientation_deg=o, twist_deg=t) for o, t in poses]
    found = [pressed_in(state)[0, -1] for state in states_of(runs, body)]
    expected = [simulated(Scene((coil,), body, *pose), 1) for pose in poses]
    assert_allclose(np.multiply(found, coil.turns * coil.radius), expected, rtol=1e-3)


@pytest.mark.parametrize("power", [1, 2])
def test_the_simulated_shapes_are_likely_ones_even_where_a_winding_passes_a_face(power):
    """A shape that the prior allows only at several σ is taken for a misplaced coil instead."""
    settings = list(product((0.002, 0.013, 0.025, 0.037, 0.048, 0.06), (0.052, 0.072), (0, 45)))
    coils = [(Coil((0.0, y, z)),) for y, z, _ in settings]
    twists = [twist for *_, twist in settings]
    runs = [replace(RUN, coils=c, twist_deg=t) for c, t in zip(coils, twists, strict=True)]
    shape = [simulated(Scene(run.coils, PAPER_CUBE, 0.0, run.twist_deg), power) for run in runs]
    shape = np.divide(shape, simulated(STANDARD_SCENE, power))
    root = np.vstack(by_place(states_of(runs, PAPER_CUBE), 0.02))
    assert shape @ np.linalg.solve(root @ root.T, shape) < 2.5**2
