import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import magwls
from magwls.estimators.methods import problem_for
from magwls.inference import rows
from magwls.preprocessing.spikes import without_spikes
from magwls.simulation.backgrounds.settings import Background, Events
from magwls.simulation.protocol import stock_protocol
from tests.examples import with_run

TIME, NOISE, STRIDE = np.arange(10_000) / 10, 2e-7, 100
MOTION = 0.02 + 3e-3 * np.sin(TIME * np.pi / 100) + 1e-3 * np.cos(TIME * np.pi / 50)
ANGLE = MOTION + NOISE * np.random.default_rng(0).standard_normal(len(TIME))
STEADY = Background(kicks=Events(), readout_jumps=Events())


@given(st.integers(60, 9900), st.integers(1, 20), st.floats(-5.4, -2), st.sampled_from([-1, 1]))
def test_a_spike_gives_way_to_the_true_motion(first, length, power, sign):
    angle, inside = ANGLE.copy(), slice(first, first + length)
    angle[inside] += sign * 10**power
    cleaned, spikes = without_spikes(TIME, angle, STRIDE)
    np.testing.assert_array_equal(spikes, [TIME[[first, first + length - 1]]])
    np.testing.assert_allclose(cleaned[inside], MOTION[inside], rtol=0, atol=NOISE)
    assert np.count_nonzero(cleaned != angle) == length


@pytest.mark.parametrize(
    "change",
    [
        0 * TIME,
        1e-4 * (TIME > 500),
        1e-4 * (TIME > 500) - 0.5e-4 * (TIME > 501),
        1e-4 * ((TIME > 500) & (TIME < 510)),
        1e-4 * np.maximum(TIME - 500, 0),
        1e-4 * ((TIME > 0.5) & (TIME < 1)),
        np.where((TIME > 500) & (TIME < 501), np.nan, 0),
        np.round(ANGLE, 5) - ANGLE,
    ],
    ids=["noise", "step", "two steps", "plateau", "kick", "at the start", "gap", "coarse digits"],
)
def test_what_is_no_spike_is_left_alone(change):
    cleaned, spikes = without_spikes(TIME, ANGLE + change, STRIDE)
    np.testing.assert_array_equal(cleaned, ANGLE + change)
    assert spikes.shape == (0, 2)


def test_spikes_cost_gls_nothing_and_the_papers_methods_see_them(make_campaign):
    calm = make_campaign(background=STEADY)
    is_spike = np.arange(10_000) % 600 // 10 == 20
    spiked = with_run(calm, 2, signal=calm.runs[2].signal + 4e-5 * is_spike)
    before, after = (magwls.estimate(each) for each in (calm, spiked))
    for name, found in after.parameters.items():
        assert abs(found.value - before.parameters[name].value) < 0.1 * found.sigma
        assert found.sigma == pytest.approx(before.parameters[name].sigma, rel=0.1, abs=0)
    spikes = after.diagnostics["runs"][2]["spikes"]
    assert len(spikes) == 17 and spikes[1] == [80.0, 80.9]
    assert any(start < 80.5 < end for start, end in after.diagnostics["runs"][2]["rejected"])
    assert magwls.estimate(spiked, "ols").diagnostics["runs"][2]["spikes"] == []


def test_long_runs_get_long_segments(make_campaign, monkeypatch):
    monkeypatch.setattr(rows, "LONG_RUN_ROWS", 400)
    protocol = stock_protocol(0.6, ["II"], [0], duration_s=5000)
    campaign = make_campaign(protocol, sample_rate_hz=1.0, background=STEADY)
    recorded = problem_for(campaign, "ols")
    refined = problem_for(campaign, "robust_gls", recorded)
    assert [len(each.segments) for each in (recorded, refined)] == [4, 2]
    assert problem_for(campaign, "ai_gls", refined) is refined and refined.recorded is campaign
    short = problem_for(with_run(campaign, 0, trim=(0, 3000)), "robust_gls")
    assert problem_for(short.recorded, "ols", short) is short
