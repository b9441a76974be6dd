import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml
from numpy.testing import assert_allclose

from magwls import Requirements, Uncertainty, load_campaign, simulate
from magwls.commands.runner import CONFIG_DIRECTORY
from magwls.commands.simulation import simulate_campaign
from magwls.physics.apparatus import PAPER_PENDULUM
from magwls.planning.plan_file import plan_text, read_laboratory
from magwls.planning.settings import Goal
from magwls.simulation import designs
from magwls.simulation.backgrounds.record import NoiseRecord
from magwls.simulation.cube import COPPER_TUNGSTEN, GOLD_PLATINUM, IDEAL, Cube
from magwls.simulation.laboratory import USUAL_SIZES
from magwls.simulation.protocol import PAPER_TRUTH
from tests.simulation.test_injection import EVERYTHING

QUICK = ["output=demo", "noise.sample_rate_hz=1", "run.duration_s=400"]
ONE_RUN = [*QUICK, "configuration=II", "orientation=0deg"]
SAMPLING = NoiseRecord(np.zeros(0), "angle", 1.0, replace(PAPER_PENDULUM, inertia=4e-4))
GOAL = Goal(PAPER_TRUTH, Requirements(2e-9), Uncertainty(coil_position=1e-4, stage_turn=1e-4))


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def simulated(*arguments):
    assert simulate.main([*arguments, "overwrite=true"]) == 0
    return load_campaign("demo/campaign.yaml"), json.loads(Path("demo/truth.json").read_text())


def write_plan(*durations):
    Path("campaign.yaml").write_text(
        plan_text(EVERYTHING, replace(GOAL, self_calibration=False), SAMPLING, {}), "utf-8"
    )
    if durations:
        plans = {"best": {"runs": [{"duration_s": duration} for duration in durations]}}
        Path("plan.json").write_text(json.dumps({"format": 1, "chosen": "best", "plans": plans}))


@pytest.mark.parametrize("cube", [IDEAL, COPPER_TUNGSTEN, GOLD_PLATINUM])
def test_the_cubes_of_the_config_are_those_of_the_package(cube):
    text = (CONFIG_DIRECTORY / "cube" / f"{cube.name}.yaml").read_text()
    assert Cube(**yaml.safe_load(text)) == cube


def test_the_default_is_a_metal_cube_whose_conductivity_is_not_stated():
    real, truth = simulated(*ONE_RUN)
    assert (real.motion, real.test_mass.conductivity) == (None, None)
    assert truth.keys() >= {"m_x", "m_y", "m_z", "chi", "noise", "seed"}
    assert (truth["conductivity"], truth["apparatus_errors"]) == (2e7, {})
    ideal, _ = simulated(*ONE_RUN, "cube=ideal")
    assert (ideal.motion, ideal.test_mass.conductivity) == ("held", 0)
    start = real.runs[0].signal[0] - ideal.runs[0].signal[0]
    assert_allclose([start], truth["readout_offsets"], rtol=1e-9)


def test_the_printed_torque_is_simulated_on_the_papers_cube():
    campaign, truth = simulated(*ONE_RUN, "run.torque_model=printed")
    assert (campaign.torque_model, campaign.motion, truth["cube"]) == ("printed", "held", "ideal")


def test_a_plans_file_holds_every_key_of_its_protocol():
    protocol = replace(EVERYTHING, motion="held")
    protocol = replace(protocol, runs=(replace(protocol.runs[0], motion="free"), protocol.runs[1]))
    goal = replace(GOAL, cube=replace(GOLD_PLATINUM, state_conductivity=True))
    Path("campaign.yaml").write_text(plan_text(protocol, goal, SAMPLING, {}), "utf-8")
    stated = replace(protocol, test_mass=replace(protocol.test_mass, conductivity=3.3e6))
    assert read_laboratory(Path("campaign.yaml"), 800.0).protocol == stated


@pytest.mark.parametrize("durations", [(), (300, 500)])
def test_a_plan_is_recorded_in_an_apparatus_that_is_off_by_its_uncertainty(durations):
    write_plan(*durations)
    campaign, truth = simulated(*QUICK, "campaign=campaign.yaml", "uncertainty.delay=0.2")
    assert tuple(len(run.signal) for run in campaign.runs) == (durations or (400, 400))
    assert campaign.uncertainty == replace(GOAL.uncertainty, delay=0.2)
    assert (campaign.requirements, campaign.self_calibration) == (GOAL.requirements, False)
    assert campaign.pendulum == SAMPLING.pendulum
    assert read_laboratory(Path("demo/campaign.yaml"), 800.0).protocol == EVERYTHING
    errors = truth["apparatus_errors"]
    assert len(errors) == 8 and 0 < abs(errors["coil_position[pair, coil 2, y]"]) < 4e-4
    assert truth["bodies"].keys() == {"holder", "reference"}


def test_the_one_day_design_with_a_workshops_tolerances(monkeypatch):
    day = designs.one_day_protocol(duration_s=400.0)
    ends = replace(day, runs=(day.runs[0], day.runs[-1]))
    monkeypatch.setattr(designs, "one_day_protocol", lambda *_, **__: ends)
    uneven = "uncertainty.uneven_moment=4e-8"
    campaign, truth = simulated(*QUICK, "design=one_day", "tolerances=workshop", uneven)
    assert campaign.uncertainty == replace(designs.WORKSHOP, conductivity=6e3, uneven_moment=4e-8)
    assert [run.placement for run in campaign.runs] == ["pair", "helmholtz"]
    assert campaign.test_mass.conductivity == 2e7 and len(truth["grains"]) == 30
    assert truth["conductivity"] == 2e7 + truth["apparatus_errors"]["conductivity"]


def test_the_calibrated_tolerances_follow_the_cube():
    campaign, _ = simulated(*ONE_RUN, "tolerances=calibrated", "cube=gold_platinum")
    scales = {"angle_scale": 2e-4, "current_scale": 1e-4}
    assert campaign.uncertainty == replace(designs.WORKSHOP, conductivity=3.3e4, **scales)
    assert replace(campaign.uncertainty, conductivity=2e5) == designs.CALIBRATED


def test_a_laboratory_is_stated_and_drawn_and_the_key_replaces_the_files():
    plain, truth = simulated(*ONE_RUN)
    assert plain.laboratory is None and "faults" not in truth
    campaign, truth = simulated(*ONE_RUN, "laboratory=ordinary")
    assert campaign.laboratory == "ordinary"
    assert {key: fault["size"] for key, fault in truth["faults"].items()} == USUAL_SIZES
    assert np.abs(campaign.runs[0].signal - plain.runs[0].signal).max() > 1e-7

    Path("demo").rename("first")
    from_file = [*QUICK, "campaign=first/campaign.yaml"]
    assert simulated(*from_file)[1]["faults"] == truth["faults"]
    campaign, truth = simulated(*from_file, "laboratory={coil_gain:1e-4,steel:0}")
    assert campaign.laboratory == {"coil_gain": 1e-4, "steel": 0}
    assert truth["faults"]["coil_gain"]["size"] == 1e-4
    assert USUAL_SIZES.keys() - truth["faults"].keys() == {"steel"}
    in_memory = simulate_campaign(
        campaign="first/campaign.yaml",
        laboratory=campaign.laboratory,
        noise={"sample_rate_hz": 1},
        run={"duration_s": 400},
    )
    assert_allclose(in_memory.campaign.runs[0].signal, campaign.runs[0].signal, rtol=1e-10)

    campaign, truth = simulated(*from_file, "cube=ideal")
    assert campaign.laboratory == "ordinary" and "faults" not in truth


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["design=week"], "design must be paper or one_day"),
        (["design=one_day", "campaign=campaign.yaml"], "not both"),
        (["tolerances=rough"], "tolerances must be workshop"),
        (["laboratory=tidy"], "laboratory must be ordinary"),
        (["laboratory={steal:0}"], "laboratory has no 'steal'; its keys are anisotropy"),
        (["laboratory={steel:-1}"], "laboratory.steel must be zero or more"),
        (["laboratory=ordinary", "cube=ideal"], "faults need a real cube"),
        (["uncertainty.twist=-1"], "uncertainty.twist must be zero or more"),
        (["cube.conductivity=-1"], "cube.conductivity must be zero or more"),
        (["cube=ideal", "cube.conductivity=1e6"], "needs a real cube"),
        (["cube.ambient_gradient=[[1,0,0],[0,1,0],[0,0,1]]"], "symmetric and traceless"),
        (["cube.grains=[{place:[0,0]}]"], "a grain's place must be a list of 3"),
        (["campaign=campaign.yaml"], "plans 3 runs, but the campaign file beside it has 2"),
        (["campaign=absent.yaml"], "absent.yaml"),
    ],
)
def test_bad_input_gets_a_message_and_leaves_nothing(arguments, message, capsys):
    write_plan(300, 300, 300)
    assert simulate.main([*ONE_RUN, *arguments]) == 2
    assert message in capsys.readouterr().err and not Path("demo").exists()


def test_the_config_loads_neither_jax_nor_scipy():
    script = "import sys, magwls.simulate; sys.exit(bool({'jax', 'scipy'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
