"""Programs written against releases 95aec39 and add1c71 keep working."""

import json
from operator import attrgetter

import pytest

import magwls
from tests.released import pins, program, program_add1c71

RELEASED_NAMES = """Campaign Coil FreeRun MagwlsError Pendulum RecordedDrive Requirements Result Run
SineDrive TestMass Uncertainty estimate fit_ringdown load_campaign stock_coils"""
ADDED_NAMES = "Reference Stage make_report plan_campaign simulate_campaign"
POSITIONS = {
    "pendulum": ("inertia resonance_hz quality_factor", (3e-4, 2e-3, 1e4)),
    "coil": (
        "center radius turns sign tilt_deg width depth",
        ((0, 0.025, 0.0625), 0.031, 200, -1, (0.5, -0.5), 0.01, 0.004),
    ),
    "test_mass": ("side center rotation_deg", ((0.04, 0.045, 0.046), (0, 1e-4, 0), (0, 0, 0.5))),
    "drive": ("amplitude frequency_hz phase", ((0.6, 0.5), 5e-3, (0.0, 1.0))),
    "requirements": ("moment susceptibility", (2e-9, 3e-7)),
    "uncertainty": (
        "coil_position coil_tilt coil_radius current_scale angle_scale inertia resonance_hz delay "
        "cube_size ambient_field",
        (1e-6, 2e-6, 3e-6, 4e-6, 5e-6, 6e-9, 7e-9, 8e-3, 9e-9, 1e-9),
    ),
}


def test_the_program_uses_every_released_name():
    names = set(RELEASED_NAMES.split())
    assert len(names) == 16 and names <= set(magwls.__all__) and names <= set(vars(program))


@pytest.mark.parametrize("part", POSITIONS)
def test_positional_arguments_keep_their_places(part):
    names, values = POSITIONS[part]
    assert attrgetter(*names.split())(program.parts()[part]) == values


def test_the_program_measures_what_it_planted(tmp_path):
    campaign, result, reopened = program.measure(tmp_path)
    assert campaign.parameters == ("m_x", "m_y", "m_z", "chi", "heater")
    assert reopened == result and result.undetermined == ["m_x"]
    assert result.warnings[0] == "made by hand"
    assert result.budget["monte_carlo"]["draws"] == 20
    for name, truth in program.TRUTH.items():
        found = result.parameters[name]
        assert abs(found.value - truth) < 4 * found.sigma_total < 0.05 * abs(truth)


def test_the_program_fits_a_decay_and_catches_an_error(tmp_path):
    decay = program.resonance()
    assert abs(decay.resonance_hz - 5e-3) < 1e-6 and abs(decay.quality_factor - 100) < 2
    assert "absent.yaml" in program.refusal(tmp_path / "absent.yaml")


def test_the_later_program_uses_all_of_its_releases_names():
    names = set(RELEASED_NAMES.split()) | set(ADDED_NAMES.split())
    assert len(names) == 21 and names <= set(magwls.__all__)
    assert names <= set(vars(program_add1c71))  # and the linter refuses an unused import


def test_the_later_program_measures_what_it_simulated(tmp_path):
    truth, result, report, reopened = program_add1c71.measure(tmp_path)
    assert reopened == report.result and (tmp_path / "out" / "report.html").is_file()
    assert reopened.parameters == result.parameters and not result.undetermined
    for name, found in result.parameters.items():
        assert abs(found.value - truth[name]) < 4 * found.sigma_total < 0.05 * abs(truth[name])


def test_the_later_program_plans_and_describes_a_run(tmp_path):
    plan = program_add1c71.forecast(pins.CAMPAIGNS, tmp_path)
    written = json.loads((tmp_path / "plan.json").read_text(encoding="utf-8"))
    assert (
        written["plans"] == plan.to_dict()["plans"] and len(written["plans"]["given"]["runs"]) == 6
    )
    run = program_add1c71.run_with_a_standard()
    assert (run.stage.shift, run.stage.turn_deg) == ((0, 0.01, 0), 5)
    assert (run.reference.name, run.reference.moment) == ("magnet", (0, 1e-6, 0))
    assert abs(program_add1c71.resonance() - 5e-3) < 1e-6
    assert "design must be" in program_add1c71.refusal()
