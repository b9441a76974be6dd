"""What holds for every method, and each classical one against an independent implementation."""

import functools
from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.linalg import block_diag

from magwls import MagwlsError, Pendulum, SineDrive
from magwls.estimators.ai_gls import AiGls, load_ai_gls
from magwls.estimators.kalman import KalmanFilter, kalman_gains
from magwls.estimators.least_squares import DRIFT_DEGREE
from magwls.estimators.methods import fit_campaign, make_estimator
from magwls.estimators.names import METHODS
from magwls.inference.rows import prepare
from magwls.model.run_model import paper_design
from magwls.simulation.backgrounds.settings import Background, Events
from magwls.simulation.floor import floor_covariance
from magwls.simulation.protocol import PAPER_TRUTH, stock_protocol
from tests.examples import problem_of

SILENCE = Background(scale=0.0, temperature=0.0, kicks=Events(), readout_jumps=Events())


def sigma(fit):
    return np.sqrt(np.diag(fit.covariance))


@pytest.fixture(scope="module")
def problem(make_campaign):
    return problem_of(make_campaign())


@pytest.fixture(scope="module", params=METHODS)
def method(request):
    return functools.partial(fit_campaign, method=request.param)


def test_noise_free_data_give_the_truth(method, make_campaign):
    fit = method(make_campaign(background=SILENCE))
    np.testing.assert_allclose(fit.values, PAPER_TRUTH, rtol=1e-7)


def test_the_gains_are_an_unbiased_linear_estimate(method, problem):
    fit = method(problem.campaign)
    response = sum(gain @ design for gain, design in zip(fit.gains, problem.designs, strict=True))
    np.testing.assert_allclose(response @ PAPER_TRUTH, PAPER_TRUTH, rtol=1e-8)
    assert np.all(np.abs(fit.values - PAPER_TRUTH) < 4 * sigma(fit))


def test_errors_do_not_depend_on_the_size_of_the_signal(method, problem, make_campaign):
    weak, strong = (
        method(problem.campaign),
        method(make_campaign(truth=np.multiply(PAPER_TRUTH, 50))),
    )
    shift = strong.values - weak.values - 49 * np.array(PAPER_TRUTH)
    assert np.all(np.abs(shift) < 1e-2 * sigma(weak))
    np.testing.assert_allclose(sigma(strong), sigma(weak), rtol=1e-3)


def test_results_scale_with_the_data(method, problem):
    runs = [replace(run, signal=-1e-6 * run.signal) for run in problem.campaign.runs]
    fit, scaled = method(problem.campaign), method(replace(problem.campaign, runs=runs))
    assert np.all(np.abs(-1e6 * scaled.values - fit.values) < 0.5 * sigma(fit))
    np.testing.assert_allclose(1e6 * sigma(scaled), sigma(fit), rtol=0.2)


def test_two_bad_samples_hardly_move_the_result(method, problem):
    signal = problem.campaign.runs[1].signal.copy()
    signal[[1234, 7000]] = np.nan, -np.inf
    runs = list(problem.campaign.runs)
    runs[1] = replace(runs[1], signal=signal)
    clean, fit = method(problem.campaign), method(replace(problem.campaign, runs=runs))
    assert np.all(np.abs(fit.values - clean.values) < 0.2 * sigma(clean))


@pytest.mark.parametrize("name", ["robust_gls", "ai_gls"])
def test_displaced_coils_are_not_mistaken_for_noise(name, problem, make_campaign):
    protocol = stock_protocol()
    moved = [
        replace(run, coils=(replace(first, center=np.add(first.center, [0, 3e-4, -3e-4])), second))
        for run in protocol.runs
        for first, second in [run.coils]
    ]
    nominal = fit_campaign(problem.campaign, name)
    fit = fit_campaign(make_campaign(as_built=replace(protocol, runs=tuple(moved))), name)
    assert np.abs((fit.values - nominal.values) / sigma(nominal)).max() > 20
    np.testing.assert_allclose(sigma(fit), sigma(nominal), rtol=1e-3)


@pytest.mark.parametrize("name", ["robust_gls", "ai_gls"])
def test_a_small_unstated_delay_does_not_leak_into_the_estimate(name, problem, make_campaign):
    late = tuple(replace(run, delay=0.1) for run in stock_protocol().runs)
    nominal = fit_campaign(problem.campaign, name)
    fit = fit_campaign(make_campaign(as_built=replace(stock_protocol(), runs=late)), name)
    # What remains is the second order: the cosine of the phase error, at f and at 2f.
    expected = nominal.values * np.cos(2 * np.pi * 5e-3 * 0.1 * np.array([1, 1, 1, 2]))
    assert np.all(np.abs(fit.values - expected) < 0.02 * sigma(nominal))


@pytest.mark.parametrize(("name", "degree"), [("ols", -1), ("ols_drift", DRIFT_DEGREE)])
def test_least_squares_equals_statsmodels(name, degree, problem):
    drift = block_diag(*(np.vander(s.time / 500 - 1, degree + 1) for s in problem.streams))
    design = np.hstack([np.vstack(problem.designs) * 1e5, drift])
    torque = np.concatenate([stream.torque for stream in problem.streams])
    expected = sm.OLS(torque, design).fit().params[:4] * 1e5
    np.testing.assert_allclose(make_estimator(name)(problem).values, expected, rtol=1e-8)


def test_robust_gls_equals_statsmodels_under_its_fitted_covariance(problem):
    problem = problem_of(problem.campaign, refined=True)
    drift = block_diag(*(np.vander(s.time / 500 - 1, 2) for s in problem.streams))
    quadrature = np.vstack([paper_design(model, of_rates=True) for model in problem.models])
    design = np.hstack([np.vstack(problem.designs) * 1e5, quadrature * 1e7, drift])
    torque = np.concatenate([stream.torque for stream in problem.streams])
    covariance = block_diag(*(noise.covariance() for noise in problem.noise.segments))
    expected = sm.GLS(torque, design, sigma=covariance).fit()
    fit = make_estimator("robust_gls")(problem)
    np.testing.assert_allclose(fit.values, expected.params[:4] * 1e5, rtol=1e-8)
    plain = sigma(fit) / np.sqrt(fit.variance_factors["disturbance_leakage"])
    np.testing.assert_allclose(plain, 1e5 * expected.bse[:4] / expected.scale**0.5, rtol=1e-6)


def test_the_default_s_error_bars_follow_the_floor_under_a_loud_readout(make_campaign):
    loud = Background(readout_asd=3e-6, kicks=Events(), readout_jumps=Events())
    floor = np.sqrt(np.diag(floor_covariance(stock_protocol(), loud, Pendulum(), 10.0)))
    problems = [problem_of(make_campaign(seed=seed, background=loud)) for seed in range(5)]
    ratios = np.mean([sigma(make_estimator("ai_gls")(each)) / floor for each in problems], axis=0)
    assert (ratios > 1).all() and (ratios < 1.3).all()


def test_a_network_that_is_too_sure_gets_the_noise_fit_s_error_bars(problem, monkeypatch):
    def too_small(_, problem):
        return [0.8 * noise.covariance() for noise in problem.noise.segments]

    monkeypatch.setattr(AiGls, "covariances", too_small)
    fit = load_ai_gls()(problem)
    np.testing.assert_allclose(fit.variance_factors["network_margin"], 1.25, rtol=0.02)


def test_kalman_equals_the_random_walk_s_generalised_least_squares():
    rng = np.random.default_rng(0)
    design, data, ratio = (
        rng.standard_normal((700, 3)) * [1, 1e-8, 5],
        rng.standard_normal(700),
        0.01,
    )
    unit = design / np.sqrt(np.mean(design**2, axis=0))
    steps_to_go = np.arange(700)[::-1]
    covariance = np.eye(700) + ratio * np.minimum.outer(steps_to_go, steps_to_go) * (unit @ unit.T)
    expected = sm.GLS(data, unit, sigma=covariance).fit().params * unit[0] / design[0]
    np.testing.assert_allclose(kalman_gains(design[None], ratio)[0][0] @ data, expected, rtol=1e-5)


def test_a_long_kalman_filter_without_process_noise_is_least_squares():
    rng = np.random.default_rng(0)
    design = rng.standard_normal((100_000, 3)) * [1e-4, 1e-4, 1e-7]
    data = design @ [3e-8, -9e-8, 9e-5] + 1e-12 * rng.standard_normal(100_000)
    gains, covariance = kalman_gains(design[None], 0.0)
    np.testing.assert_allclose(gains[0] @ data, np.linalg.lstsq(design, data)[0], rtol=1e-7)
    np.testing.assert_allclose(np.diag(covariance[0]), 1 / np.sum(design**2, axis=0), rtol=1e-3)
    assert np.linalg.eigvalsh(covariance[0]).min() > 0


def test_process_noise_changes_the_kalman_estimate(problem):
    still, wandering = KalmanFilter(0.0)(problem), KalmanFilter(1e-2)(problem)
    assert np.abs((wandering.values - still.values) / sigma(still)).max() > 0.1


@pytest.mark.parametrize(
    ("configurations", "orientations", "names"),
    [
        (["I"], [0], ("m_y",)),
        (["III"], [0], ("m_z + 0.6242 m_y", "chi")),
        (["III"], [90], ("m_x - 0.6242 m_y", "chi")),
        (["I", "II", "III"], [0], ("m_y", "m_z", "chi")),
        (["II"], [0, 90], None),
    ],
)
def test_only_what_the_runs_determine_is_estimated(
    configurations, orientations, names, make_campaign
):
    protocol = stock_protocol(0.6, configurations, orientations)
    problem = problem_of(make_campaign(protocol, background=SILENCE))
    if names is None:
        assert problem.determined.undetermined == ("m_x", "m_y", "m_z")
    else:
        assert problem.determined.names == names
    values = make_estimator("ols_drift")(problem).values
    np.testing.assert_allclose(values, problem.determined.matrix @ PAPER_TRUTH, rtol=1e-7)


def test_different_phases_separate_the_moments_and_no_current_determines_nothing(make_campaign):
    protocol = stock_protocol(0.6, ["III"], [0])
    phased, dead = (
        prepare(make_campaign(replace(protocol, runs=(replace(protocol.runs[0], drive=drive),))))
        for drive in (SineDrive(0.6, 5e-3, (0.0, 1.0)), SineDrive(0.0, 5e-3))
    )
    assert phased.determined.names == ("m_y", "m_z", "chi")
    with pytest.raises(MagwlsError, match="determine none of m_x, m_y, m_z, chi"):
        fit_campaign(dead.campaign, "ols")


def test_a_wrong_method_or_a_needless_checkpoint_is_refused():
    with pytest.raises(MagwlsError, match="must be one of ols"):
        make_estimator("wls")
    with pytest.raises(MagwlsError, match="takes no checkpoint"):
        make_estimator("ols", "somewhere")


def test_a_run_that_the_network_finds_louder_throughout_is_not_rejected(problem, monkeypatch):
    network = load_ai_gls()
    usual = network(problem).weights[0] < 0.5
    covariances = network.covariances(problem)
    for louder, expected in ((3, usual), (30, np.ones_like(usual))):
        monkeypatch.setattr(AiGls, "covariances", lambda *_, k=louder: [k * c for c in covariances])
        assert np.mean((network(problem).weights[0] < 0.5) != expected) < 0.05
