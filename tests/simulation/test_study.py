import numpy as np
import pytest

from magwls.estimators.methods import Lineup
from magwls.physics.apparatus import Pendulum
from magwls.simulation.backgrounds.settings import Background, NoiseSettings
from magwls.simulation.backgrounds.sources import NoiseSource
from magwls.simulation.floor import floor_covariance
from magwls.simulation.protocol import stock_protocol
from magwls.simulation.scores import dkw_epsilon, paper_entry, score
from magwls.simulation.study import Study, Trials, run_study, tuned_kalman

FLOOR = {0.6: [5.85e-11, 1.41e-11, 5.85e-11, 8.18e-9], 1.0: [3.51e-11, 8.45e-12, 3.51e-11, 2.94e-9]}


@pytest.mark.parametrize("current", FLOOR)
def test_the_floor_equals_the_reference_values(current):
    covariance = floor_covariance(stock_protocol(current), Background(), Pendulum(), 10.0)
    np.testing.assert_allclose(np.sqrt(np.diag(covariance)), FLOOR[current], rtol=0.01)


def test_the_methods_keep_their_rank_and_honest_error_bars_on_the_reference_background():
    study = Study(stock_protocol(), NoiseSource(NoiseSettings(), 1000.0), campaigns=50)
    trials = run_study(study, Lineup(("ols", "psd_wls", "ai_wls", "robust_gls", "ai_gls")))
    ratio = {name: np.sqrt(np.mean((t.errors / FLOOR[0.6]) ** 2)) for name, t in trials.items()}
    assert 0.85 < ratio["ai_gls"] < 1.25 and 0.85 < ratio["robust_gls"] < 1.25
    assert ratio["ai_wls"] < 2 < ratio["psd_wls"] < ratio["ols"] / 2
    for name, result in trials.items():
        assert 0.8 < np.sqrt(np.mean((result.errors / result.sigmas) ** 2)) < 1.25, name


def test_parts_and_streams_draw_different_noise_and_a_study_repeats():
    source = NoiseSource(NoiseSettings(sample_rate_hz=1.0), 1000.0)
    first, again, *others = (
        next(Study(stock_protocol(), source, 1, **choice).recorded(0))[0].runs[0].signal
        for choice in ({}, {}, {"part": "validation"}, {"stream": 1})
    )
    assert np.array_equal(first, again)
    assert not any(np.array_equal(first, other) for other in others)


def test_tuning_keeps_the_kalman_filter_from_forgetting_the_early_runs():
    source = NoiseSource(NoiseSettings(sample_rate_hz=1.0, duration_s=1e5), 1000.0)
    assert tuned_kalman(stock_protocol(), source).process_ratio < 1e-2


def test_scores_of_a_case_worked_by_hand():
    errors = np.array([[3e-10, 4e-10, 5e-8], [-9e-10, 12e-10, 1e-8], [0, -4e-10, -15e-8]])
    truth = np.array([1e-8, 2e-8, 5e-5])
    trials = Trials(
        ("m_y", "m_z", "chi"), truth, truth + errors, np.tile([4e-10, 5e-10, 1e-7], (3, 1))
    )

    scores = score(trials, floor=np.array([1e-10, 1e-10, 1e-8]))
    assert scores["share_met"] == pytest.approx(1 / 3)
    assert scores["quantities"]["m_y"]["rms_over_floor"] == pytest.approx(np.sqrt(30))
    assert scores["quantities"]["m_z"]["bias"] == pytest.approx(4e-10, rel=1e-6, abs=0)
    assert scores["quantities"]["chi"]["coverage_68"] == pytest.approx(2 / 3)
    assert scores["quantities"]["chi"]["coverage_95"] == 1

    entry = paper_entry(trials)
    assert entry["estimates"]["m_y"]["below"] == pytest.approx(7e-10, rel=1e-6, abs=0)
    assert entry["errors"]["moment"] == pytest.approx(
        {"of_mean": np.sqrt(20) * 1e-10, "largest": 1.5e-9, "met": False}, rel=1e-6, abs=0
    )


def test_the_dkw_bound_is_the_paper_s():
    assert dkw_epsilon(10) == pytest.approx(0.43, abs=0.005)
