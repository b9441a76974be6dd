import json
from dataclasses import fields, replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from experiments import budget_study
from magwls.analysis.budget import monte_carlo_covariance
from magwls.analysis.needs import needed_uncertainties
from magwls.campaign import Requirements, Run
from magwls.errors import MagwlsError
from magwls.estimators.fit import through
from magwls.estimators.full_fit import full_fit
from magwls.estimators.gls import robust_gls
from magwls.inference.requirements import COVERAGE_FACTOR
from magwls.inference.rows import prepare
from magwls.model.point import along
from magwls.physics.apparatus import Pendulum
from magwls.physics.drive import RecordedDrive
from magwls.physics.tolerances import TOLERANCES, Uncertainty
from magwls.simulation.backgrounds.record import NoiseRecord
from magwls.simulation.injection import inject
from magwls.simulation.protocol import PAPER_TRUTH, stock_protocol
from tests.examples import problem_of

LOW_Q = Pendulum(quality_factor=3.0)


@pytest.fixture(scope="module")
def fit():
    return next(budget_study.fits(1, Uncertainty()))


def restated(fit, **changes):
    """The same weights, for a campaign that says something else about itself."""
    rows = prepare(replace(fit.problem.campaign, self_calibration=False, **changes))
    problem = replace(fit.problem, campaign=rows.campaign, models=rows.models)
    return full_fit(replace(fit, problem=problem))


def sigmas(fit, **stated):
    budget = restated(fit, uncertainty=Uncertainty(**stated)).budget
    return np.sqrt(np.diag(budget.systematic))


def quiet_campaign(protocol, quantity="angle", pendulum=LOW_Q):
    rng, level = np.random.default_rng(0), 1e-9 if quantity == "angle" else 1e-15
    noise = [
        NoiseRecord(rng.normal(0, level, 2000), quantity, 2.0, pendulum) for _ in protocol.runs
    ]
    return replace(inject(protocol, PAPER_TRUTH, noise), self_calibration=False)


def solved_again(fit, **changes):
    """The shift when the streams are made afresh from a changed campaign, with the gains held."""
    problem = prepare(replace(fit.problem.campaign, **changes))
    normal = sum(g @ design for g, design in zip(fit.gains, problem.designs, strict=True))
    projection = sum(g @ s.torque for g, s in zip(fit.gains, problem.streams, strict=True))
    return np.linalg.solve(normal, projection) - fit.values


def test_no_stated_uncertainty_gives_no_budget(fit):
    assert full_fit(fit).budget.sources == {}
    assert list(TOLERANCES) == [entry.name for entry in fields(Uncertainty)]


def test_displaced_coils_give_the_reference_budget_and_honest_errors():
    figures = budget_study.displaced(30, budget_study.TOLERANCE)
    assert_allclose(figures["systematic σ"], budget_study.REFERENCE_BUDGET, rtol=0.1)
    assert_allclose(figures["error / total σ"], 1, atol=0.35)
    assert (figures["error / statistical σ"] > 4).all()


def test_a_stated_ambient_field_leaves_no_bias():
    figures = budget_study.ambient(12)
    assert (np.abs(figures["mean error"]) < 4 * figures["its standard error"]).all()
    assert np.abs(figures["error if not stated"][:3]).max() > 2e-8


def test_scale_errors_have_their_closed_forms(fit):
    size = np.abs(fit.values)
    assert_allclose(sigmas(fit, current_scale=1e-3), size * [1e-3, 1e-3, 1e-3, 2e-3], rtol=1e-6)
    assert_allclose(sigmas(fit, angle_scale=1e-3), size * 1e-3, rtol=1e-6)
    assert_allclose(sigmas(fit, inertia=1e-3 * Pendulum.inertia), size * 1e-3, rtol=1e-6)


def test_shared_errors_match_a_changed_campaign():
    campaign = quiet_campaign(stock_protocol())
    fit = robust_gls(problem_of(replace(campaign, self_calibration=False)))

    shift = solved_again(fit, pendulum=replace(LOW_Q, resonance_hz=LOW_Q.resonance_hz + 1e-7))
    assert_allclose(sigmas(fit, resonance_hz=1e-7), np.abs(shift), rtol=1e-3)

    shift = solved_again(fit, test_mass=replace(campaign.test_mass, side=0.046 + 1e-7))
    assert_allclose(sigmas(fit, cube_size=1e-7), np.abs(shift), rtol=1e-3)

    shifts = [solved_again(fit, ambient_field=field) for field in 1e-9 * np.eye(3)]
    expected = np.linalg.norm(shifts, axis=0)
    assert_allclose(sigmas(fit, ambient_field=1e-9)[:3], expected[:3], rtol=1e-3)

    late, early = (
        solved_again(fit, runs=[replace(run, delay=delay) for run in campaign.runs])
        for delay in (0.5, -0.5)
    )
    expected = np.hypot((late - early) / 2, np.sqrt(3) * (late + early) / 2)
    assert_allclose(sigmas(fit, delay=0.5), expected, rtol=0.03)


def test_repeating_a_placement_does_not_average_its_error_away():
    def relative_sigma(runs):
        protocol = replace(stock_protocol(), runs=runs)
        return sigmas(robust_gls(problem_of(quiet_campaign(protocol))), coil_position=1e-4)[-1]

    run = stock_protocol().runs[1]
    remounted = replace(run, placement="again")
    assert relative_sigma((run, run)) == pytest.approx(relative_sigma((run,)), rel=0.01)
    assert relative_sigma((run, remounted)) == pytest.approx(
        relative_sigma((run,)) / np.sqrt(2), rel=0.05
    )


def test_torque_changes_carry_the_whole_covariance(fit):
    fit = restated(fit, uncertainty=replace(budget_study.EVERYTHING, delay=0.0))
    unknowns = fit.posterior.unknowns.where(fit.posterior.unknowns.stated)
    changes = along(fit.marginal.point.jacobians, unknowns.to_inputs)
    shifts = through(fit.gains, changes) * unknowns.sigmas
    assert_allclose(shifts @ shifts.T, fit.budget.systematic, rtol=1e-9)


@pytest.mark.parametrize("stated", [budget_study.EVERYTHING, Uncertainty(delay=1.0)])
def test_monte_carlo_agrees(fit, stated):
    fit = restated(fit, uncertainty=stated)
    drawn = monte_carlo_covariance(fit, 300, seed=0)
    assert_allclose(np.diag(drawn) ** 0.5, np.diag(fit.budget.systematic) ** 0.5, 0.2)
    with pytest.raises(MagwlsError, match="at least 2 draws"):
        monte_carlo_covariance(fit, 1, seed=0)


def test_each_needed_uncertainty_just_meets_the_requirements(fit):
    needed = needed_uncertainties(full_fit(fit))
    json.dumps(needed, allow_nan=False)
    for source, sigma in needed.items():
        if sigma is None:
            continue
        total = np.sqrt(sigmas(fit, **{source: sigma}) ** 2 + np.diag(fit.covariance))
        used = COVERAGE_FACTOR * max(np.linalg.norm(total[:3]) / 1e-9, total[3] / 1e-7)
        assert used == pytest.approx(1, rel=1e-6)


def test_nothing_is_enough_where_the_noise_alone_fails(fit):
    hopeless = restated(fit, requirements=Requirements(susceptibility=1e-9))
    assert needed_uncertainties(hopeless) == dict.fromkeys(TOLERANCES)


def test_a_torque_record_owes_nothing_to_the_pendulum():
    fit = robust_gls(problem_of(quiet_campaign(stock_protocol(), "torque")))
    assert not sigmas(fit, inertia=1e-5, resonance_hz=1e-4).any()
    assert needed_uncertainties(full_fit(fit))["inertia"] is None
    assert_allclose(sigmas(fit, angle_scale=0.01), 0.01 * np.abs(fit.values), rtol=1e-6)


def test_recorded_currents_with_a_gap_and_a_regressor_give_the_sines_budget():
    campaign = quiet_campaign(stock_protocol(orientations_deg=[0.0]))
    stated = {"coil_position": 1e-4, "coil_radius": 1e-4, "current_scale": 1e-3}
    expected = sigmas(robust_gls(problem_of(replace(campaign, self_calibration=False))), **stated)
    runs = []
    for run in campaign.runs:
        currents = run.drive.currents(run.time, 2)
        currents[900:940] = np.nan
        runs.append(replace(run, drive=RecordedDrive(currents)))
    heat = {"heat": np.sin(runs[0].time / 20)}
    runs.append(Run(signal=runs[0].signal, time=runs[0].time, regressors=heat))
    fit = robust_gls(problem_of(replace(campaign, runs=runs, uncertainty=Uncertainty(**stated))))
    assert fit.problem.determined.names == ("m_y", "m_z", "chi", "heat")
    assert_allclose(sigmas(fit, **stated), [*expected, 0], rtol=0.1, atol=1e-25)
    drawn = np.diag(monte_carlo_covariance(full_fit(fit), 100, seed=0)) ** 0.5
    assert_allclose(drawn[:3], expected, rtol=0.3)
