import re
from dataclasses import replace

import numpy as np
import pytest

from experiments.phase_jumps import with_samples_lost
from magwls import Campaign, RecordedDrive, Run
from magwls.analysis.measurement import measure
from magwls.simulation.protocol import stock_protocol
from tests.examples import example_campaign, with_run

TIME = np.arange(3000.0)


def analysed(campaign):
    result = measure(campaign, "robust_gls", with_diagnosis=False).result
    return result, [entry for entry in result.warning_details if entry["code"] == "phase_jump"]


def told(entry):
    """When the jump came, and by how much the signal then comes early, in s."""
    when, size, sense = re.search(
        r"near (\d+) s.* about (\S+) s (early|late)", entry["message"]
    ).groups()
    return float(when), float(size) * (1 if sense == "early" else -1)


def plain(phase=0.0, gain=1.0, scale=1.0):
    rng = np.random.default_rng(0)
    noise = rng.normal(size=len(TIME)) + 0.1 * np.cumsum(rng.normal(size=len(TIME)))
    signal = scale * (50 * gain * np.sin(2 * np.pi * TIME / 200 + phase) + noise)
    drive = np.sin(2 * np.pi * TIME / 200)
    return Campaign(runs=[Run(signal=signal, time=TIME, regressors={"drive": drive}, unit="V")])


@pytest.fixture(scope="module")
def two_runs():
    return example_campaign(stock_protocol(configurations=["II"]), seed=7)


@pytest.mark.parametrize(("when", "lost"), [(430, 0.3), (760, 7), (300, 60)])
def test_lost_samples_are_found_with_their_time_and_length(two_runs, when, lost):
    result, (entry,) = analysed(with_samples_lost(two_runs, 1, when, lost))
    assert told(entry) == (pytest.approx(when, abs=40), pytest.approx(lost, rel=0.05))
    assert entry["runs"] == [2] and "clock or lost samples" in entry["message"]
    assert result.verdict["status"] == "inconsistent"
    assert entry["message"] in result.verdict["reasons"]
    assert not any("drive frequency" in warning for warning in result.warnings)


def test_a_clock_that_steps_forward_is_told_by_its_gap(two_runs):
    time = two_runs.runs[0].time
    _, (entry,) = analysed(with_run(two_runs, 0, time=time + 3630 * (time > 430)))
    assert re.search(r"gap between 4[01]0 and 40[89]0 s.* about 30 s late", entry["message"])


def test_a_current_logged_on_another_clock_shows_the_jump_too(two_runs):
    campaign = with_samples_lost(two_runs, 0, 560, 30)
    run = campaign.runs[0]
    run = replace(run, drive=RecordedDrive(run.drive.currents(run.time, 2)))
    _, (entry,) = analysed(replace(campaign, runs=[run]))
    assert told(entry) == (pytest.approx(560, abs=40), pytest.approx(30, rel=0.05))


def test_a_signal_with_no_pendulum_is_tested_alike_whatever_its_last_digit():
    first, second = (
        analysed(plain(phase=-0.1 * (TIME > 2100), scale=scale))[1] for scale in (1, 1 + 1e-15)
    )
    assert first == second
    assert told(first[0]) == (pytest.approx(2100, abs=40), pytest.approx(-3.18, rel=0.1))


@pytest.mark.parametrize(
    "change",
    [
        {},
        {"phase": 1e-4 * TIME},
        {"phase": 0.2 * np.exp(-TIME / 600)},
        {"phase": 0.1 * np.sin(TIME / 150)},
        {"gain": 1 + 0.1 * (TIME > 2100)},
    ],
    ids=["steady", "drift", "settling", "beat", "step in gain"],
)
def test_other_changes_are_not_blamed_on_the_clock(change):
    assert analysed(plain(**change))[1] == []


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("gain", [0.0, 50.0])
@pytest.mark.parametrize(
    "drive",
    [np.sin(TIME / 30), np.sign(np.sin(TIME / 30)), 1.0 * (np.abs(TIME - 500) < 200)],
    ids=["sine", "square", "pulse"],
)
def test_data_without_noise_have_no_jump(gain, drive):
    run = Run(signal=gain * drive, time=TIME, regressors={"drive": drive}, unit="V", screen=False)
    assert analysed(Campaign(runs=[run]))[1] == []
