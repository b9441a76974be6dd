from dataclasses import replace

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from magwls import Campaign, FreeRun, Pendulum, Run, SineDrive, stock_coils
from magwls.estimators.methods import fit_campaign, make_estimator
from magwls.estimators.names import METHODS
from magwls.noise_model.disturbances import dictionary
from magwls.noise_model.pursuit import pursue
from magwls.noise_model.settings import STANDARD
from magwls.noise_model.spectrum import row_responses
from magwls.physics.pendulum import torque_to_angle
from magwls.preprocessing.row_filter import RowFilter
from magwls.preprocessing.segments import SEGMENT_ROWS
from magwls.simulation.backgrounds.generator import simulate_record
from magwls.simulation.backgrounds.settings import Background, Events
from magwls.simulation.protocol import PAPER_TRUTH, stock_protocol
from tests.examples import problem_of

STEADY = Background(kicks=Events(), readout_jumps=Events())
TIME = np.arange(10_000) / 10
GLS_METHODS = ["robust_gls", "ai_gls"]


def sigma(fit):
    return np.sqrt(np.diag(fit.covariance))


def densities(problem):
    """The fitted torque and angle densities, (2, bins), as a median over the segments."""
    responses = np.array(row_responses(problem.streams[0].row_filter, STANDARD))
    return np.sqrt(
        np.median([noise.spectra for noise in problem.noise.segments], axis=0) / responses
    )


def test_the_fit_finds_the_generator_s_spectrum_behind_the_glitches(make_campaign):
    torque, readout = densities(problem_of(make_campaign(stock_protocol(duration_s=4000.0))))
    frequency = STANDARD.cycles_per_row[10:52] / 10
    np.testing.assert_allclose(torque[10:52], 3e-13 * (frequency / 5e-3) ** -1.3, rtol=0.2)
    np.testing.assert_allclose(readout, 1e-7, rtol=0.12)


@pytest.mark.parametrize("rows", [(14, 64), (32, 200)])
def test_other_rows_and_segments_give_the_same_answer_and_error_bars(rows, make_campaign):
    campaign, estimator = (
        make_campaign(stock_protocol(duration_s=2400.0)),
        make_estimator("robust_gls"),
    )
    campaign = replace(
        campaign,
        free_run=FreeRun(signal=make_campaign(truth=(0,) * 4, seed=1).runs[0].signal, time=TIME),
    )
    standard, other = [estimator(problem_of(campaign, *own, refined=True)) for own in ((), rows)]
    assert max(len(segment.rows) for segment in other.problem.segments) > 0.7 * rows[1]
    assert np.abs((other.values - standard.values) / sigma(standard)).max() < 1.5
    np.testing.assert_allclose(sigma(other), sigma(standard), rtol=0.15)


@pytest.mark.parametrize("samples", [2400, 38_400])
def test_unit_white_noise_at_2_hz_has_a_density_of_one(samples):
    white = np.random.default_rng(0).standard_normal(samples)
    run = Run(
        signal=white,
        quantity="torque",
        sample_rate_hz=2,
        coils=stock_coils("II"),
        drive=SineDrive(0.6, 5e-3),
    )
    torque = densities(problem_of(Campaign(runs=[run], pendulum=Pendulum())))[0]
    assert torque[20:60].mean() == pytest.approx(1, abs=0.2 if samples < 5000 else 0.07)


def test_pursuit_finds_planted_shapes_and_no_others():
    rng = np.random.default_rng(0)
    shapes = rng.standard_normal((300, 100)) / 10
    residual = rng.standard_normal(100) + 400 * shapes[17] - 12 * shapes[203]
    variances = pursue(shapes, residual, 10.0 * np.arange(300), np.array([5]), 100, STANDARD.search)
    assert np.flatnonzero(variances).tolist() == [17, 203]
    np.testing.assert_allclose(np.sqrt(variances[[17, 203]]), [400, 12], atol=3)


@pytest.mark.parametrize("name", GLS_METHODS)
@pytest.mark.parametrize(
    ("torque", "angle"),
    [
        (2e-10 * (np.abs(TIME - 450.3) < 0.5), 0),
        (2e-11 * (TIME > 450.3), 0),
        (2e-11 * (TIME > 450.3) * np.exp(-np.abs(TIME - 450.3) / 30), 0),
        (0 * TIME, 5e-5 * (np.abs(TIME - 450.3) < 2)),
        (0 * TIME, 2e-4 * (TIME > 450.3)),
    ],
    ids=["kick", "torque step", "slow glitch", "readout jump", "readout step"],
)
def test_a_large_disturbance_is_found_and_does_little_harm(name, torque, angle, make_campaign):
    campaign = make_campaign(background=STEADY)
    runs = list(campaign.runs)
    runs[1] = replace(
        runs[1], signal=runs[1].signal + torque_to_angle(torque, Pendulum(), 0.1) + angle
    )
    hit = problem_of(replace(campaign, runs=runs))
    clean, fit = fit_campaign(campaign, name), fit_campaign(hit.campaign, name)
    naive = (
        make_estimator("ols_drift")(hit).values
        - make_estimator("ols_drift")(problem_of(campaign)).values
    )
    assert np.abs(naive / sigma(clean)).max() > 3
    assert np.abs((fit.values - clean.values) / sigma(clean)).max() < 1.2
    assert hit.streams[1].time[fit.weights[1].argmin()] == pytest.approx(450, abs=21)
    assert fit.weights[1].min() < 0.05


@pytest.mark.parametrize("name", GLS_METHODS)
def test_a_far_noisier_run_is_given_its_due(name, make_campaign):
    quiet = make_campaign(seed=2, background=STEADY)
    loud = make_campaign(seed=1, background=replace(STEADY, scale=100.0)).runs[1]
    alone = fit_campaign(quiet, name)
    joined = fit_campaign(replace(quiet, runs=[*quiet.runs, loud]), name)
    assert np.abs((joined.values - alone.values) / sigma(alone)).max() < 1
    np.testing.assert_allclose(sigma(joined), sigma(alone), rtol=0.25)


def test_a_free_run_pins_the_spectrum_down(make_campaign):
    campaign = make_campaign(stock_protocol(0.6, ["II"], [0]), background=STEADY)
    night = simulate_record(STEADY, Pendulum(), 2.0, 30_000.0, np.random.default_rng(5))
    helped = replace(campaign, free_run=FreeRun(signal=night.values, sample_rate_hz=2.0))
    assert (
        problem_of(helped).noise.spectrum.level_variance[0]
        < problem_of(campaign).noise.spectrum.level_variance[0] / 4
    )


def test_long_runs_are_fitted_in_bounded_segments_with_no_new_compilation(make_campaign):
    estimators = [make_estimator(name) for name in METHODS]
    for estimator in estimators:
        estimator(problem_of(make_campaign(sample_rate_hz=1.0)))
    longer = problem_of(make_campaign(stock_protocol(duration_s=4321.0), sample_rate_hz=1.0))
    compilations = []
    record = lambda event, *_, **__: compilations.append(event)  # noqa: E731
    jax.monitoring.register_event_duration_secs_listener(record)
    try:
        fits = [estimator(longer) for estimator in estimators]
        quiet = not any("compile" in event for event in compilations)
        jax.jit(lambda x: x + 1)(0.0)
    finally:
        jax.monitoring.unregister_event_duration_listener(record)
    assert quiet and any("compile" in event for event in compilations)
    assert max(len(segment.rows) for segment in longer.segments) <= SEGMENT_ROWS
    assert np.all(np.abs(fits[-1].values - PAPER_TRUTH) < 4 * sigma(fits[-1]))


def test_no_line_is_fitted_where_it_would_swallow_the_signal(make_campaign):
    campaign = make_campaign(stock_protocol(0.6, ["II"], [0]), seed=2, background=STEADY)
    tone = torque_to_angle(3e-12 * np.sin(2 * np.pi * 5.6e-3 * TIME), Pendulum(), 0.1)
    run = replace(campaign.runs[0], signal=campaign.runs[0].signal + tone)
    (noise,) = problem_of(replace(campaign, runs=[run])).noise.segments
    lines = noise.disturbances(transients=False)
    drive = np.exp(2j * np.pi * 5e-3 * noise.segment.stream.time) / np.sqrt(len(noise.lags) / 2)
    assert len(lines) and np.all(np.abs(lines @ drive) < 0.6 * np.linalg.norm(lines, axis=1))


@given(
    quantity=st.sampled_from(["angle", "torque"]),
    stride=st.sampled_from([1, 2, 3, 7, 48, 100, 1000]),
    resonance_hz=st.floats(1e-4, 5e-2),
    quality_factor=st.floats(0.3, 1e6),
    span=st.integers(12, SEGMENT_ROWS),
    missing=st.integers(0, 5),
)
def test_the_quick_product_with_the_transients_is_the_plain_one(
    quantity, stride, resonance_hz, quality_factor, span, missing
):
    pendulum = Pendulum(resonance_hz=resonance_hz, quality_factor=quality_factor)
    known = dictionary(RowFilter(pendulum, quantity, 10 / stride, stride), span, SEGMENT_ROWS)
    offsets = np.delete(np.arange(span), np.s_[3 : 3 + missing])
    matrix = np.random.default_rng(span).standard_normal((9, len(offsets)))
    found = np.full((known.transients, 9), np.nan)
    known.transformed(matrix, offsets, out=found)
    expected = known.shapes[: known.transients, offsets] @ matrix.T
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-11)
