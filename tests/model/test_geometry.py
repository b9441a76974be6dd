from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from magwls import Uncertainty
from magwls.inference.rows import prepare
from magwls.model.geometry import geometry_errors
from magwls.physics.apparatus import Coil, Stage, TestMass
from magwls.physics.coupling_tables import coupling_derivatives
from magwls.physics.design import paper_coefficients, placed
from magwls.physics.setup import Setup
from magwls.physics.tolerances import TOLERANCES
from magwls.simulation.protocol import Protocol, stock_protocol
from tests.examples import each_run, example_campaign, with_run
from tests.physics.helpers import table_of

AMBIENT = np.array([2e-5, -3e-5, 4e-5])
BODY = TestMass((0.04, 0.046, 0.043), (0.001, -0.002, 0.001), (3, -2, 5))
THIN = (Coil((0.01, 0.025, 0.07), tilt_deg=(4, -6)), Coil((0, -0.01, -0.07), 0.025, 180, -1))
STAGE = Stage((0.001, 0.004, -0.002), 7)
THICK = (Coil((0.01, 0.025, 0.075), tilt_deg=(4, -6), width=0.01, depth=0.006),)


def rebuilt(coils, errors, model):
    """The coefficients of an apparatus that is built with `errors`, a mapping from their names."""

    def each(key, owner=""):
        return np.array([v for e, v in errors.items() if e.source == key and owner in e.owner])

    moved = tuple(
        replace(
            coil,
            center=coil.center + each("coil_position", f"coil {number}"),
            tilt_deg=coil.tilt_deg + np.degrees(each("coil_tilt", f"coil {number}")),
            radius=coil.radius + each("coil_radius", f"coil {number}")[0],
        )
        for number, coil in enumerate(coils, start=1)
    )
    body = replace(
        BODY, side=BODY.edges + each("cube_size"), center=BODY.center + each("test_mass_position")
    )
    stage = Stage(
        STAGE.shift + each("stage_shift"), STAGE.turn_deg + np.degrees(each("stage_turn"))[0]
    )
    mounting = {"stage": stage, "twist_deg": 20 + np.degrees(each("twist"))[0]}
    return table_of(moved, body, 90.0, tuple(AMBIENT), model, **mounting).values


@pytest.mark.parametrize(("coils", "model"), [(THIN, "complete"), (THICK, "printed")])
def test_derivatives_match_finite_differences(coils, model):
    setup = Setup(coils, BODY, 90.0, tuple(AMBIENT), model, twist_deg=20, stage=STAGE)
    errors, directions = geometry_errors(setup, Uncertainty())
    names, (tables,) = [e.name for e in errors], coupling_derivatives([placed(setup)], [directions])
    for found, name in zip(paper_coefficients(setup, tables)[:, 0], names, strict=True):
        up, down = (
            rebuilt(coils, dict.fromkeys(names, 0) | {name: s}, model) for s in (1e-6, -1e-6)
        )
        expected = (up - down) / 2e-6
        for kind in (np.s_[:, :3], np.s_[:, 3]):
            tolerance = 1e-6 * np.abs(expected[kind]).max() + 1e-14
            assert_allclose(found[kind], expected[kind], rtol=0, atol=tolerance, err_msg=str(name))


def test_placements_share_radii_and_scales_but_not_positions():
    runs = stock_protocol().runs
    reverse = replace(runs[1], coils=tuple(replace(coil, sign=-1) for coil in runs[1].coils))
    rows = prepare(example_campaign(Protocol((runs[1], runs[2], reverse))))
    first, second, third = (
        {n for n in m.inputs if "run 1" not in n and "run 3" not in n} for m in rows.models
    )
    of_apparatus = ("coil_", "cube", "test_mass", "twist", "ambient", "current", "stage")
    assert sorted(
        name.source for name in first & second if name.source.startswith(of_apparatus)
    ) == [
        *["ambient_field"] * 3,
        *["coil_radius"] * 2,
        "cube_size",
        "current_scale",
        *["test_mass_position"] * 3,
        "twist",
    ]
    assert third == first


def test_every_tolerance_is_an_input_of_the_model_and_stands_in_the_manual():
    campaign = example_campaign(each_run(stock_protocol(0.6, ["II"], [0]), stage=STAGE))
    (model,) = prepare(with_run(campaign, 0, feedback=0 * campaign.runs[0].signal)).models
    assert set(TOLERANCES) <= {name.source for name in model.inputs}
    manual = (Path(__file__).parents[2] / "docs" / "campaign-file.md").read_text(encoding="utf-8")
    assert [key for key in TOLERANCES if f"`{key}`" not in manual] == []
