from dataclasses import replace

import jax
import numpy as np
import pytest

from magwls._runtime.precision import in_float64
from magwls.errors import MagwlsError
from magwls.estimators.ai_wls import AiWls, load_ai_wls
from magwls.networks.low_pass import low_passed
from magwls.networks.row_weights import initial_params
from magwls.networks.settings import ModelSettings
from magwls.simulation.backgrounds.settings import NoiseSettings
from magwls.simulation.backgrounds.sources import NoiseSource
from magwls.simulation.injection import inject
from magwls.simulation.protocol import PAPER_TRUTH, stock_protocol
from magwls.training.examples import Examples
from magwls.training.noise_pool import NoisePool, noise_rows
from magwls.training.settings import TrainingSettings
from magwls.training.wls_objective import WlsObjective
from tests.examples import problem_of

SOURCE = NoiseSource(NoiseSettings(duration_s=2e4, sample_rate_hz=2.0), 1000.0)


def examples_of(protocol, **training):
    return Examples([protocol], SOURCE, ModelSettings(), TrainingSettings(**training))


def factor_to_a_slice(noise, part):
    """What a slice of the part's rows must be multiplied by to give `noise`; None if none does."""
    rows = noise_rows(SOURCE.parts[part][0], 200.0, 20)
    ratios = noise / np.lib.stride_tricks.sliding_window_view(rows, len(noise))
    alike = np.ptp(ratios, axis=1) < 1e-9
    return ratios[alike][0, 0] if alike.any() else None


def test_only_training_is_jittered_and_the_parts_stay_apart():
    examples = examples_of(stock_protocol(), validation_examples=4)
    training = examples.batch(1).noise[:, 0]
    factors = [factor_to_a_slice(noise, "train") for noise in training]
    assert 0.8 <= min(factors) < 0.9 and 1.1 < max(factors) <= 1.2
    for noise in examples.validation_batch().noise[:, 0]:
        assert factor_to_a_slice(noise, "validation") == 1
        assert factor_to_a_slice(noise, "train") is None


def test_a_batch_depends_on_its_step_alone():
    first, second = examples_of(stock_protocol()), examples_of(stock_protocol())
    assert not np.array_equal(first.batch(1).noise, first.batch(2).noise)
    np.testing.assert_equal(first.batch(7), second.batch(7))


@pytest.mark.parametrize(
    ("configurations", "loss_weights"),
    [(["I"], [10]), (["II"], [10, 1]), (["III"], [5, 1]), (["I", "II", "III"], [10, 5, 1])],
)
def test_the_loss_is_on_what_the_runs_determine_and_that_is_never_near_zero(
    configurations, loss_weights
):
    batch = examples_of(stock_protocol(0.6, configurations, [0]), batch_size=500).batch(1)
    assert batch.layout.loss_weights[0].tolist() == loss_weights
    assert np.abs(batch.layout.combinations @ batch.truth[..., None]).min() >= 1e-8
    moments, chi = batch.truth[:, :3], batch.truth[:, 3]
    assert np.abs(moments).min() >= 1e-8 and -1e-7 <= moments.min() < 0 < moments.max() <= 1e-7
    assert 1e-5 <= chi.min() < chi.max() <= 1e-4


def test_the_family_varies_the_runs_lengths_and_leaves_the_configs_noise_alone():
    unreadable = NoiseSource(NoiseSettings(files=["absent.npy"]), 1000.0)
    protocol = stock_protocol(0.6, ["III"], [0])
    batch = Examples([protocol], unreadable, ModelSettings(), TrainingSettings(facilities=2)).batch(
        1
    )
    assert len(np.unique(batch.layout.spanned.sum(axis=-1))) > 5
    assert np.isfinite(batch.noise).all() and not batch.noise[~batch.mask].any()


def test_slices_stay_within_one_record_and_are_half_present():
    gappy = np.where(np.arange(100) < 60, 2.0, np.nan)
    slices = NoisePool([[np.ones(25), gappy]], 20, 20).slices(500, np.random.default_rng(0))
    assert set(np.nanmean(slices, axis=1)) == {1.0, 2.0}
    assert np.isfinite(slices).sum(axis=1).min() == 10
    with pytest.raises(MagwlsError, match="half present"):
        NoisePool([[np.full(100, np.nan)]], 20, 20)


@in_float64
def test_training_and_analysis_give_the_same_estimate():
    network, protocol = load_ai_wls(), stock_protocol(orientations_deg=[0])
    windows = SOURCE.slices("test", [1000.0] * 3, np.random.default_rng(0))
    gappy = windows[1].values.copy()
    gappy[700:760], gappy[1500] = np.nan, np.nan
    windows[1] = replace(windows[1], values=gappy)
    fit = network(problem_of(inject(protocol, PAPER_TRUTH, windows)))

    objective = WlsObjective(network.model, examples_of(protocol), seed=0)
    rows = np.array([noise_rows(window, 200.0, 20) for window in windows])
    example = jax.tree.map(lambda array: array[0], objective.batch(1))._replace(
        noise=np.nan_to_num(rows), mask=np.isfinite(rows), truth=np.array(PAPER_TRUTH)
    )
    expected = np.abs(fit.values / PAPER_TRUTH[1:] - 1) @ [10, 5, 1]
    loss = jax.jit(objective.loss)(network.params, example)
    np.testing.assert_allclose(loss, expected, rtol=1e-4, atol=0)


def test_rows_too_few_for_an_unpadded_network_are_refused():
    with pytest.raises(MagwlsError, match="too few rows of a run"):
        Examples([stock_protocol()], SOURCE, ModelSettings(padded=False), TrainingSettings())


@in_float64
def test_training_and_analysis_agree_behind_a_low_pass_filter_and_across_a_gap():
    model = ModelSettings("ai_wls", 4, True, "torque", 400, 2000, 0, 14, 1e-12, 3, padded=False)
    params, protocol = initial_params(model, seed=0), stock_protocol(orientations_deg=[0])
    params["params"]["head"]["kernel"] -= 0.02
    windows = SOURCE.slices("test", [1000.0] * 3, np.random.default_rng(0))
    gappy = windows[1].values.copy()
    gappy[700:760] = np.nan
    windows[1] = replace(windows[1], values=gappy)
    network = AiWls(model, params)
    fit = network(problem_of(inject(protocol, PAPER_TRUTH, windows)))
    segment, weights = network.on_own_rows(fit.problem).segments[1], np.zeros(2000)
    weights[segment.rows] = network.weights([segment])[0]
    assert not weights[630:950].any() and weights[960:1900].std() > 0.01 * weights.max()
    time = fit.problem.streams[1].time
    assert not fit.weights[1][(time > 320) & (time < 470)].any() and fit.weights[1].max() == 1

    examples = Examples([protocol], SOURCE, model, TrainingSettings(batch_size=1))
    objective = WlsObjective(model, examples, seed=0)
    rows = np.array([low_passed(noise_rows(w, 200.0, 400), 14)[70:-70] for w in windows])
    example = jax.tree.map(lambda array: array[0], objective.batch(1))._replace(
        noise=np.nan_to_num(rows), mask=np.isfinite(rows), truth=np.array(PAPER_TRUTH)
    )
    errors = jax.jit(objective.estimate)(params, example) - np.array(PAPER_TRUTH[1:])
    np.testing.assert_allclose(errors, fit.values - PAPER_TRUTH[1:], rtol=1e-3, atol=0)
