"""A program written against release 95aec39 keeps working."""

from operator import attrgetter

import pytest

import magwls
from tests.released import program

RELEASED_NAMES = """Campaign Coil FreeRun MagwlsError Pendulum RecordedDrive Requirements Result Run
SineDrive TestMass Uncertainty estimate fit_ringdown load_campaign stock_coils"""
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
