from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from magwls.campaign import Requirements
from magwls.model.faults import faults
from magwls.physics.apparatus import Coil, Pendulum, Reference, TestMass
from magwls.physics.drive import SineDrive
from magwls.physics.tolerances import Uncertainty
from magwls.planning.amplitudes import amplitudes_of
from magwls.planning.clearance import spare_clearance
from magwls.planning.confirmation import inject_campaigns
from magwls.planning.exchange import Timetable, variances
from magwls.planning.forecast import as_built, forecast, judged
from magwls.planning.frequencies import candidate_frequencies, frequency_cautions
from magwls.planning.row_noise import learn_row_noise
from magwls.planning.settings import Goal, Limits
from magwls.planning.standards import standards_of
from magwls.simulation.backgrounds.settings import Background, Line, NoiseSettings, PendulumSettings
from magwls.simulation.backgrounds.sources import NoiseSource
from magwls.simulation.cube import COPPER_TUNGSTEN
from magwls.simulation.designs import CALIBRATED, WORKSHOP, one_day_protocol
from magwls.simulation.protocol import PAPER_TRUTH, stock_protocol

FLOOR = np.array([5.85e-11, 1.41e-11, 5.85e-11, 8.18e-9])
GOAL = Goal(PAPER_TRUTH)
REAL = Goal(PAPER_TRUTH, cube=replace(COPPER_TUNGSTEN, state_conductivity=True))
UNEVEN = replace(WORKSHOP, uneven_moment=4e-8)
SOURCE = NoiseSource(NoiseSettings(sample_rate_hz=2.0), 1000.0)


@pytest.fixture(scope="module")
def noises():
    return {5e-3: learn_row_noise(SOURCE, 5e-3, 48)}


@pytest.fixture(scope="module")
def one_day(noises):
    return forecast(one_day_protocol(), noises, replace(REAL, uncertainty=UNEVEN))


def test_the_forecast_lies_just_above_the_floor_and_matches_injection(noises):
    found = forecast(stock_protocol(), noises, GOAL)
    assert_allclose(found.total / FLOOR, 1.1, atol=0.1)
    ratios = inject_campaigns(stock_protocol(), SOURCE, GOAL, 30).error / found.total
    assert np.sqrt(np.mean(ratios**2)) == pytest.approx(1, abs=0.2)
    real = forecast(stock_protocol(), noises, replace(GOAL, cube=COPPER_TUNGSTEN))
    assert_allclose(real.total, found.total, rtol=0.02)


# Cramér-Rao bounds of the moment and χ, computed apart from the package from the tones' amplitudes.
@pytest.mark.parametrize(
    ("stated", "fitted", "propagated"),
    [
        (Uncertainty(coil_position=1.73e-4), (6.4e-10, 3.4e-7), (8.9e-10, 1.1e-6)),
        (WORKSHOP, (1.1e-9, 4.6e-7), (7.1e-8, 2.4e-6)),
        (UNEVEN, (5.7e-8, 5.0e-7), (1.0e-7, 2.4e-6)),
    ],
)
def test_the_papers_runs_reach_their_bounds(noises, stated, fitted, propagated):
    for calibrated, bound in ((True, fitted), (False, propagated)):
        goal = replace(REAL, uncertainty=stated, self_calibration=calibrated)
        assert_allclose(judged(forecast(stock_protocol(), noises, goal).total), bound, rtol=0.1)


def test_one_day_reaches_its_bounds(one_day):
    fit, unknowns = one_day.fit, one_day.fit.unknowns
    assert_allclose(judged(one_day.total), (2.1e-10, 3.6e-8), rtol=0.1)
    rough = one_day.with_sigmas(np.where(unknowns.having("conductivity"), 2e4, unknowns.sigmas))
    assert_allclose(judged(rough.total), (2.4e-10, 9.3e-8), rtol=0.1)
    propagated = replace(one_day, fit=replace(fit, fitted=~unknowns.stated)).stretched(1.0)
    assert_allclose(judged(propagated.total), (1.5e-8, 2.4e-6), rtol=0.1)


@pytest.mark.parametrize("calibrated", [True, False])
def test_the_analysis_reports_the_sigma_that_was_forecast(noises, calibrated):
    stated = Uncertainty(1e-4, angle_scale=3e-3, delay=0.3, drive_frequency=1e-4)
    goal = replace(REAL, uncertainty=stated, self_calibration=calibrated)
    reported = inject_campaigns(stock_protocol(), SOURCE, goal, 1).sigma
    assert_allclose(judged(reported), judged(forecast(stock_protocol(), noises, goal).total), 0.2)


def test_the_time_needed_holds_for_a_calibrated_fit(noises, one_day):
    requirements = Requirements(susceptibility=1.85 * one_day.total[3])
    needed = one_day.time_needed(requirements)
    assert needed > 1.3 * one_day.durations.sum()
    longer = one_day_protocol(duration_s=needed / 36)
    found = forecast(longer, noises, replace(REAL, uncertainty=UNEVEN))
    assert found.shares(requirements).max() == pytest.approx(1, abs=0.02)


def test_each_standard_is_needed_as_well_as_it_says(one_day):
    fit, inertia = one_day.fit.unknowns, Pendulum().inertia
    found = standards_of(one_day, REAL, inertia)
    assert list(found) == ["conductivity", "scales"]
    assert found["conductivity"].stated == pytest.approx(3e-4, rel=1e-9, abs=0)
    # χ is measured against the conductivity, and so takes on its relative error.
    assert 3e-4 < found["conductivity"].needed < 0.5e-7 / PAPER_TRUTH[3]
    sigmas = np.where(fit.having("conductivity"), np.inf, fit.sigmas)
    for key, size in (("angle_scale", 1), ("current_scale", 1), ("inertia", inertia)):
        sigmas[fit.having(key)] = size * found["scales"].needed
    assert one_day.with_sigmas(sigmas).shares(Requirements()).max() == pytest.approx(1, abs=0.01)


def test_a_reference_fixes_the_scale_and_a_blank_costs_precision(noises):
    six, goal = stock_protocol(), Goal(PAPER_TRUTH, uncertainty=Uncertainty(angle_scale=1e-2))
    sample = Reference(side=0.046, susceptibility=2e-4, susceptibility_uncertainty=2e-8)

    def beside(**load):
        runs = (*six.runs, *(replace(run, **load) for run in six.runs))
        return forecast(replace(six, runs=runs), noises, goal)

    referred = beside(reference=sample)
    assert referred.total[3] < 0.05 * forecast(six, noises, goal).total[3]
    assert 1e-4 < standards_of(referred, goal, 1.0)["reference"].needed < 0.5e-7 / PAPER_TRUTH[3]
    assert beside(blank=True).statistical[3] == pytest.approx(1.1 * 2**0.5 * FLOOR[3], 0.1, abs=0)


def by_amplitudes(protocol, noises, goal):
    table = Timetable(
        np.arange(len(protocol.runs)), np.array([r.duration_s for r in protocol.runs])
    )
    return np.sqrt(variances(amplitudes_of(protocol, noises, goal), table)) * [1, 1, 1, 100] * 1e-9


def test_the_amplitudes_that_a_design_is_chosen_by_follow_the_forecast(noises, one_day):
    found = by_amplitudes(one_day.protocol, noises, replace(REAL, uncertainty=UNEVEN))
    assert_allclose(found, one_day.total, rtol=0.08)


def test_the_amplitudes_count_the_faults_and_the_order_of_the_runs(noises):
    six, wander = stock_protocol(duration_s=2400.0), dict.fromkeys(faults(), 0.0)
    twice = replace(six, runs=six.runs * 2, ambient_field=(2e-5, 1.5e-5, -2.5e-5))
    in_pairs = replace(twice, runs=tuple(run for run in six.runs for _ in range(2)))
    drifting, found = replace(REAL, laboratory=wander | {"gain_wander": 2e-3}), []
    for protocol, goal in (
        (twice, replace(REAL, laboratory="ordinary")),
        (twice, drifting),
        (in_pairs, drifting),
    ):
        found.append(judged(forecast(protocol, noises, goal).total))
        assert_allclose(judged(by_amplitudes(protocol, noises, goal)), found[-1], rtol=0.15)
    assert found[0][1] > 10 * FLOOR[3]


def test_the_amplitudes_count_the_twist_that_steady_heat_gives(noises):
    goal = replace(REAL, laboratory=dict.fromkeys(faults(), 0.0) | {"heat": 1.5e-11})
    swinging = replace(stock_protocol(duration_s=2400.0), ambient_field=(0.0, 1.5e-5, -2.5e-5))
    held = replace(swinging, runs=tuple(replace(run, motion="held") for run in swinging.runs))
    whole = judged(forecast(swinging, noises, goal).total)
    assert_allclose(judged(by_amplitudes(swinging, noises, goal)), whole, rtol=0.1, atol=0)
    assert judged(by_amplitudes(held, noises, goal))[0] < whole[0] / 1.5


def test_a_plan_counts_the_moment_that_a_field_along_the_fibre_may_induce(noises):
    size, field = 2e-2, 5e-5
    induced = size * PAPER_TRUTH[3] * 0.046**3 * field / (4e-7 * np.pi)
    laboratory = dict.fromkeys(faults(), 0.0) | {"anisotropy": size}
    goal = replace(REAL, uncertainty=Uncertainty(ambient_field=field), laboratory=laboratory)
    day = one_day_protocol()
    protocol = replace(day, runs=day.runs[14:18] + day.runs[32:])
    for sigmas in (forecast(protocol, noises, goal).total, by_amplitudes(protocol, noises, goal)):
        assert_allclose(sigmas[[0, 2]], induced, rtol=0.1, atol=0)


def test_the_forecast_follows_an_apparatus_that_is_off_by_its_tolerances():
    """On the drawing, the paper's symmetric runs hide what a real apparatus's runs show."""
    pendulum = PendulumSettings(3e-4, 3e-3, 300.0)
    source = NoiseSource(NoiseSettings(sample_rate_hz=1.0, pendulum=pendulum), 1000.0)
    goal = Goal((1e-8, 3e-9, 5e-9, -3e-5), uncertainty=CALIBRATED, cube=COPPER_TUNGSTEN)
    noises = {5e-3: learn_row_noise(source, 5e-3, 12)}
    stated = forecast(stock_protocol(1.5), noises, goal)
    reported = judged(inject_campaigns(stock_protocol(1.5), source, goal, 4).sigma)
    found = as_built(stated, noises, goal)
    assert found.as_stated is stated and (found.spread[0] < reported).all()
    assert (reported < found.spread[1]).all()
    before, after = (np.abs(np.log(judged(each.total) / reported)) for each in (stated, found))
    assert (before > np.log(2)).all() and (after < before / 2).all()


def test_the_time_needed_just_meets_the_requirement(noises):
    stated = Uncertainty(angle_scale=1e-5)
    goal = Goal(PAPER_TRUTH, Requirements(susceptibility=4e-9), stated, self_calibration=False)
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
    goal = Goal((0, 0, 0, 9e-5), uncertainty=stated, self_calibration=False)
    protocol, drive = stock_protocol(), SineDrive(0.6, 5e-3, (0.0, 1.0))
    protocol = replace(protocol, runs=tuple(replace(run, drive=drive) for run in protocol.runs))
    ratios = by_amplitudes(protocol, noises, goal) / forecast(protocol, noises, goal).total
    assert ratios[3] == pytest.approx(1, rel=0.12)


def test_the_search_counts_the_eddy_currents_that_a_delay_turns_into_chi(noises):
    goal = replace(REAL, uncertainty=Uncertainty(delay=0.5), self_calibration=False)
    metal, insulator = (
        by_amplitudes(stock_protocol(), noises, replace(goal, cube=cube))[3]
        for cube in (REAL.cube, GOAL.cube)
    )
    assert metal == pytest.approx(forecast(stock_protocol(), noises, goal).total[3], rel=0.1, abs=0)
    assert insulator < 0.1 * metal


def test_a_line_at_the_drive_frequency_is_seen(noises):
    background = Background(lines=[Line(5e-3, 2e-12, "torque")])
    disturbed = learn_row_noise(NoiseSource(NoiseSettings(background=background), 1000.0), 5e-3, 6)
    drive, _ = disturbed.information_rates.mean(axis=0) / noises[5e-3].information_rates.mean(
        axis=0
    )
    assert drive < 0.2


def test_candidate_frequencies_keep_off_the_resonance(noises):
    record = replace(noises[5e-3].silence(1.0), pendulum=Pendulum(resonance_hz=0.01))
    found = np.array(candidate_frequencies(stock_protocol(), 6, Limits(), record, GOAL))
    assert (found.min(), found.max()) == (4e-3, 2e-2)
    assert np.abs(np.outer(found, [1, 2]) / 0.01 - 1).min() > 0.1


def test_a_real_cube_keeps_off_parametric_resonance_and_self_inductance(noises):
    record = replace(noises[5e-3].silence(1.0), pendulum=Pendulum(resonance_hz=2.4e-3))
    ideal, real = (
        np.array(candidate_frequencies(stock_protocol(), 6, Limits(), record, goal))
        for goal in (GOAL, REAL)
    )
    assert np.abs(ideal / 4.8e-3 - 1).min() < 0.1 < np.abs(real / 4.8e-3 - 1).min()
    assert real.max() < 8e-3 < ideal.max()
    assert frequency_cautions(stock_protocol(), 1.85e-3, REAL) == []
    allowing = replace(REAL, laboratory="ordinary")
    assert max(candidate_frequencies(stock_protocol(), 6, Limits(), record, allowing)) == 2e-2
    assert frequency_cautions(stock_protocol(frequency_hz=0.02), 1.85e-3, allowing) == []
    assert len(frequency_cautions(stock_protocol(frequency_hz=0.01), 5e-3, REAL)) == 2


def test_spare_clearance_counts_the_body_the_fibre_and_the_other_coil():
    coils = (Coil((0, 0, 0.06), width=0.01), Coil((0, 0, 0.08), width=0.004))
    found = spare_clearance(coils, TestMass(), Limits(clearance=0.03, coil_gap=0.01))
    assert_allclose(found, [0.002, 0.002, 0.025, 0.025, 0.045, 0.068, 0.003], rtol=0, atol=1e-12)
