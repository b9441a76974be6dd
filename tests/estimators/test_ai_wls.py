from dataclasses import replace

import numpy as np
import pytest

from magwls.estimators.ai_wls import load_ai_wls
from magwls.estimators.gls import robust_gls
from magwls.estimators.least_squares import ols_drift
from magwls.inference.problem import calibrate
from magwls.inference.rows import prepare
from magwls.physics.apparatus import Pendulum
from magwls.physics.pendulum import torque_to_angle
from magwls.simulation.backgrounds.generator import simulate_record
from magwls.simulation.backgrounds.record import NoiseRecord
from magwls.simulation.backgrounds.settings import Background, Events
from magwls.simulation.injection import inject
from magwls.simulation.protocol import PAPER_TRUTH, stock_protocol

FLOOR = np.array([5.85e-11, 1.41e-11, 5.85e-11, 8.18e-9])
STEADY = Background(kicks=Events(), readout_jumps=Events())


def steady_noise(seed=0, runs=6, rate_hz=2.0, duration_s=1000.0):
    rng = np.random.default_rng(seed)
    return [simulate_record(STEADY, Pendulum(), rate_hz, duration_s, rng) for _ in range(runs)]


def problem_of(noise, truth=PAPER_TRUTH, **protocol):
    return calibrate(prepare(inject(stock_protocol(**protocol), truth, noise)))


def kicked(record: NoiseRecord, at_s: float) -> NoiseRecord:
    torque = np.zeros(len(record.values))
    torque[record.samples_in(at_s)] = 2e-10 * record.sample_rate_hz
    swing = torque_to_angle(torque, record.pendulum, 1 / record.sample_rate_hz)
    return replace(record, values=record.values + swing)


@pytest.fixture(scope="module")
def ai_wls():
    return load_ai_wls()


def test_the_shipped_network_rejects_kicks_that_ruin_least_squares(ai_wls):
    problem = problem_of([kicked(record, 450) for record in steady_noise()])
    fit = ai_wls(problem)
    assert np.abs((ols_drift(problem).values - PAPER_TRUTH) / FLOOR).max() > 20
    assert np.abs((fit.values - PAPER_TRUTH) / FLOOR).max() < 5
    for stream, weights in zip(problem.streams, fit.weights, strict=True):
        assert weights[np.argmin(np.abs(stream.time - 450))] < 0.05


@pytest.mark.parametrize(("signal_factor", "noise_factor"), [(100, 1), (0, 1), (1, 0.01), (1, -1)])
def test_weights_ignore_the_size_of_the_signal_and_of_the_noise(
    ai_wls, signal_factor, noise_factor
):
    noise = [kicked(record, 300) for record in steady_noise()]
    scaled = [replace(record, values=noise_factor * record.values) for record in noise]
    expected = ai_wls.weights(problem_of(noise).segments)
    found = ai_wls.weights(problem_of(scaled, signal_factor * np.array(PAPER_TRUTH)).segments)
    np.testing.assert_allclose(np.array(found) * noise_factor**2, expected, rtol=1e-3, atol=0)


def test_data_without_noise_give_the_truth(ai_wls):
    silence = [replace(record, values=0 * record.values) for record in steady_noise()]
    np.testing.assert_allclose(ai_wls(problem_of(silence)).values, PAPER_TRUTH, rtol=1e-7, atol=0)


def test_other_lengths_rates_and_gaps_need_no_new_compilation(ai_wls, new_programs):
    ai_wls.weights(problem_of(steady_noise()).segments)
    new_programs.clear()
    for rate_hz, duration_s in ((37.2529, 430.0), (1.0, 3100.0)):
        noise = steady_noise(1, rate_hz=rate_hz, duration_s=duration_s)
        noise[1].values[noise[1].samples_in(200) : noise[1].samples_in(230)] = np.nan
        fit = ai_wls(problem_of(noise, duration_s=duration_s))
        sigma = np.sqrt(np.diag(fit.covariance))
        assert (np.abs(fit.values - PAPER_TRUTH) < 4 * sigma).all()
        assert (sigma < 4 * FLOOR * np.sqrt(1000 / duration_s)).all()
    assert not [name for name in new_programs if "_weigh" in name]


def test_one_configuration_gives_only_what_it_determines(ai_wls):
    fit = ai_wls(problem_of(steady_noise(runs=1), configurations=["III"], orientations_deg=[0]))
    assert fit.problem.determined.undetermined == ("m_x", "m_y", "m_z")
    errors = fit.values - fit.problem.determined.matrix @ PAPER_TRUTH
    assert errors.shape == (2,)
    assert (np.abs(errors) < 4 * np.sqrt(np.diag(fit.covariance))).all()


def test_on_other_rows_the_error_bars_include_what_the_method_loses(ai_wls):
    # With no drift terms, an offset goes straight into χ.
    network = replace(ai_wls, model=replace(ai_wls.model, rows_per_period=25, drift_degree=-1))
    problem = problem_of(steady_noise())
    fit = network(problem)
    sigma = np.sqrt(np.diag(fit.covariance))
    assert len(network.on_own_rows(problem).streams[0].torque) > len(problem.streams[0].torque)
    assert sigma[3] > 3 * np.sqrt(robust_gls(problem).covariance[3, 3])
    assert (np.abs(fit.values - PAPER_TRUTH) < 4 * sigma).all()
