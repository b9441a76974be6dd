import jax
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree

import magwls
from magwls import train
from magwls._runtime.precision import in_float64
from magwls.estimators.ai_gls import load_ai_gls
from magwls.preprocessing.segments import SEGMENT_ROWS
from magwls.simulation.backgrounds.settings import Background, Events, NoiseSettings
from magwls.simulation.backgrounds.sources import NoiseSource
from magwls.simulation.injection import inject
from magwls.simulation.protocol import PAPER_TRUTH, stock_protocol
from magwls.training.gls_examples import _silent, facility_examples, recorded_examples
from magwls.training.gls_objective import solve_example

PROTOCOL = stock_protocol(0.6, ["II"], [0])


@pytest.fixture(scope="module")
def windows():
    background = Background(kicks=Events(3e-3, [1.0, 3.0], [2e-11, 1e-10]))
    source = NoiseSource(NoiseSettings(background=background), 1000.0)
    (window,) = source.windows("train", [1000.0], np.random.default_rng(0))
    window.values[4000:4300] = np.nan
    return [window]


@in_float64
def test_training_solves_what_the_estimator_solves_and_differentiates_it(windows):
    network, problem = load_ai_gls(), _silent(PROTOCOL, windows)
    (segment,), (covariance,) = problem.segments, network.covariances(problem)
    weighted = np.linalg.solve(covariance, segment.own_basis)
    spread = np.linalg.inv(segment.own_basis.T @ weighted)
    expected = (spread @ weighted.T @ segment.stream.torque[segment.rows]) / np.diag(spread) ** 0.5

    (example,) = recorded_examples(PROTOCOL, windows, SEGMENT_ROWS)
    flat, unflatten = ravel_pytree(network.params["params"]["head"])

    @jax.jit
    def scores(head):
        params = {"params": network.params["params"] | {"head": unflatten(head)}}
        error, information = solve_example(network.model, params, example)
        return error / jax.numpy.diag(jax.numpy.linalg.inv(information)) ** 0.5

    np.testing.assert_allclose(scores(flat), expected[2:], atol=0.01)
    step = 1e-3 * np.random.default_rng(0).standard_normal(len(flat)).astype(np.float32)
    difference = (scores(flat + step) - scores(flat - step)) / 2
    derivative = jax.jvp(scores, (flat,), (step,))[1]
    np.testing.assert_allclose(derivative, difference, atol=0.02 * np.abs(difference).max())


def test_the_ideal_errors_have_their_stated_covariance():
    examples = [example for index in range(8) for example in facility_examples((0, 0, index))]
    squares = [e.ideal_error @ np.linalg.solve(e.ideal_covariance, e.ideal_error) for e in examples]
    assert np.mean(squares) == pytest.approx(4, rel=0.3)


def test_fine_tuning_moves_the_weights_and_its_folder_serves_as_a_checkpoint(windows, tmp_path):
    overrides = ["model=ai_gls", "training=fine_tune", "training.steps=2", "training.batch_size=4"]
    overrides += [
        "training.validation_examples=4",
        "noise.duration_s=2e4",
        "evaluation_campaigns=0",
    ]
    assert train.main([*overrides, f"hydra.run.dir={tmp_path}"]) == 0
    validation = np.genfromtxt(tmp_path / "metrics.csv", delimiter=",", skip_header=1)[[0, -1], 2]
    assert validation[0] != validation[1]
    chi = magwls.estimate(inject(PROTOCOL, PAPER_TRUTH, windows), "ai_gls", tmp_path).parameters[
        "chi"
    ]
    assert abs(chi.value - PAPER_TRUTH[3]) < 4 * chi.sigma < 1e-3 * PAPER_TRUTH[3]
