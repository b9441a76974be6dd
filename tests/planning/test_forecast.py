from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from magwls.campaign import Requirements
from magwls.physics.apparatus import Coil, Pendulum, TestMass
from magwls.physics.design import coefficients_of, derivatives_of
from magwls.physics.drive import SineDrive
from magwls.physics.setup import setups_of
from magwls.physics.tolerances import Uncertainty
from magwls.planning.clearance import spare_clearance
from magwls.planning.confirmation import injected_errors
from magwls.planning.forecast import forecast, judged
from magwls.planning.row_noise import learn_row_noise
from magwls.planning.search import candidate_frequencies
from magwls.planning.settings import Goal, Limits
from magwls.planning.tones import ToneModel
from magwls.simulation.backgrounds.settings import Background, Line, NoiseSettings
from magwls.simulation.backgrounds.sources import NoiseSource
from magwls.simulation.protocol import PAPER_TRUTH, TRUE_PARAMETERS, stock_protocol

FLOOR = np.array([5.85e-11, 1.41e-11, 5.85e-11, 8.18e-9])
GOAL = Goal(PAPER_TRUTH)
SOURCE = NoiseSource(NoiseSettings(), 1000.0)


@pytest.fixture(scope="module")
def noises():
    return {5e-3: learn_row_noise(SOURCE, 5e-3, 48)}


def test_the_forecast_lies_just_above_the_floor_and_matches_injection(noises):
    found = forecast(stock_protocol(), noises, GOAL)
    assert_allclose(found.total / FLOOR, 1.1, atol=0.1)
    ratios = injected_errors(stock_protocol(), SOURCE, GOAL, 30) / found.total
    assert np.sqrt(np.mean(ratios**2)) == pytest.approx(1, abs=0.2)


def test_the_time_needed_just_meets_the_requirement(noises):
    goal = Goal(PAPER_TRUTH, Requirements(susceptibility=4e-9), Uncertainty(angle_scale=1e-5))
    needed = forecast(stock_protocol(), noises, goal).time_needed(goal.requirements)
    longer = forecast(stock_protocol(duration_s=needed / 6), noises, goal)
    assert needed > 1e5
    assert 2 * longer.total[3] == pytest.approx(4e-9, rel=0.06, abs=0)


def test_no_time_is_enough_against_systematics_or_with_one_orientation(noises):
    goal = Goal(PAPER_TRUTH, uncertainty=Uncertainty(coil_position=1.73e-4))
    assert forecast(stock_protocol(), noises, goal).time_needed(goal.requirements) is None
    partial = forecast(stock_protocol(orientations_deg=[0]), noises, GOAL)
    assert partial.names == ("m_y", "m_z", "chi")
    assert partial.time_needed(GOAL.requirements) is None


@pytest.mark.parametrize(
    "stated", [Uncertainty(), Uncertainty(coil_position=1e-5, inertia=3e-7, delay=0.5)]
)
def test_the_searchs_quick_model_follows_the_forecast(noises, stated):
    goal, drive = Goal((0, 0, 0, 9e-5), uncertainty=stated), SineDrive(0.6, 5e-3, (0.0, 1.0))
    protocol = stock_protocol()
    protocol = replace(protocol, runs=tuple(replace(run, drive=drive) for run in protocol.runs))
    setups = setups_of(protocol, Pendulum())
    model, terms = ToneModel(setups, noises[5e-3], goal), 0
    for index, setup in enumerate(setups):
        values = coefficients_of(setup, TRUE_PARAMETERS).values
        tables = np.concatenate([values[None], derivatives_of(setup, TRUE_PARAMETERS)])
        terms += 1000 * model.terms(index, 0.6 * np.exp([0, 1j]), tables)
    ratios = judged(forecast(protocol, noises, goal).total) / [1e-9, 1e-7]
    assert np.exp(model.shortfall(terms)) == pytest.approx(np.linalg.norm(ratios, 8), rel=0.12)


def test_a_line_at_the_drive_frequency_is_seen(noises):
    background = Background(lines=[Line(5e-3, 2e-12, "torque")])
    disturbed = learn_row_noise(NoiseSource(NoiseSettings(background=background), 1000.0), 5e-3, 6)
    drive, _ = disturbed.information_rates.mean(axis=0) / noises[5e-3].information_rates.mean(
        axis=0
    )
    assert drive < 0.2


def test_candidate_frequencies_keep_off_the_resonance(noises):
    record = replace(noises[5e-3].silence(1.0), pendulum=Pendulum(resonance_hz=0.01))
    found = np.array(candidate_frequencies(Limits(), 6, record))
    assert (found.min(), found.max()) == (4e-3, 2e-2)
    assert np.abs(np.outer(found, [1, 2]) / 0.01 - 1).min() > 0.1


def test_spare_clearance_counts_the_body_the_fibre_and_the_other_coil():
    coils = (Coil((0, 0, 0.06), width=0.01), Coil((0, 0, 0.08), width=0.004))
    found = spare_clearance(coils, TestMass(), Limits(clearance=0.03, coil_gap=0.01))
    assert_allclose(found, [0.002, 0.002, 0.025, 0.025, 0.045, 0.068, 0.003], rtol=0, atol=1e-12)
