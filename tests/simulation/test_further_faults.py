"""The faults beyond an ordinary laboratory's. Do not read this while tuning a fit."""

from dataclasses import replace

import numpy as np
import pytest

from magwls import Coil, MagwlsError, SineDrive
from magwls.simulation.backgrounds.settings import NoiseSettings
from magwls.simulation.backgrounds.sources import NoiseSource
from magwls.simulation.faults.further import FURTHER
from magwls.simulation.laboratory import only, simulate_laboratory
from magwls.simulation.protocol import Protocol
from magwls.simulation.study import Study
from tests.simulation.fault_helpers import AMBIENT, rms, torques
from tests.simulation.test_injection import METAL, OMEGA, PLAIN, RUN, TIME, assert_close, silence

ONE = Protocol((RUN,), ambient_field=AMBIENT)


def assert_acts_as(key, run_of):
    found, true = torques(ONE, None, METAL, further=(key,))
    expected, _ = torques(replace(ONE, runs=(run_of(true.faults[key]),)), only(), METAL)
    sound, _ = torques(ONE, only(), METAL)
    assert_close(found - sound, expected - sound, 1e-6)


def test_the_leads_act_as_two_more_coils():
    def run_of(drawn):
        return replace(RUN, coils=(*RUN.coils, *(Coil(**each) for each in drawn["loops"].values())))

    assert_acts_as("leads", run_of)


def test_a_sources_lag_turns_and_shrinks_its_sine():
    def run_of(drawn):
        phases = -np.arctan(OMEGA * np.array(list(drawn["time_constants_s"].values())))
        return replace(RUN, drive=SineDrive(tuple(0.6 * np.cos(phases)), 5e-3, tuple(phases)))

    assert_acts_as("source_lag", run_of)


def test_the_coils_have_crept_half_way_in_the_middle_of_the_campaign():
    def run_of(drawn):
        pairs = zip(RUN.coils, drawn["travels"].values(), strict=True)
        return replace(RUN, coils=tuple(Coil(c.center + np.array(way) / 2) for c, way in pairs))

    assert_acts_as("creep", run_of)


def test_the_pickup_follows_the_current_without_the_pendulums_response():
    options = {"noise": silence(ONE), "cube": METAL}
    campaign, _, true = simulate_laboratory(ONE, only(), further=("pickup",), **options)
    sound = simulate_laboratory(ONE, only(), **options).campaign.runs[0].signal
    expected = sum(true.faults["pickup"]["gains"].values()) * 0.6 * np.sin(OMEGA * TIME)
    assert_close(campaign.runs[0].signal - sound, expected, 1e-9)


def test_the_moment_relaxes_about_its_true_mean():
    two = replace(ONE, runs=(RUN, RUN))
    found, true = torques(two, None, further=("after_effect",))
    of_change, _ = torques(two, truth=(*true.faults["after_effect"]["change"], 0))
    logarithm = np.log(3600 + np.add.outer([0, 400], TIME))
    mean = np.log(3600.5 + np.arange(800)).mean()
    assert_close(found - torques(two, only())[0], (logarithm - mean) * of_change, 1e-6)


@pytest.mark.parametrize("key", FURTHER, ids=range(len(FURTHER)))
def test_a_further_fault_is_large_enough_to_matter_and_no_campaign_can_state_it(key):
    day = replace(ONE, runs=(replace(RUN, duration_s=86400.0),))

    def angle(**options):
        made = simulate_laboratory(day, only(), noise=silence(day), cube=METAL, **options)
        return made.campaign.runs[0].signal

    sound = angle()
    changes = [np.std(angle(further=(key,), seed=seed) - sound) for seed in range(4)]
    assert 5e-5 < rms(changes) / np.std(sound) < 2e-3
    with pytest.raises(MagwlsError, match="laboratory has no"):
        simulate_laboratory(ONE, {key: 1.0}, noise=silence(ONE))


def test_a_study_draws_them_on_top_of_its_laboratory():
    source = NoiseSource(NoiseSettings(sample_rate_hz=0.5), 400.0)
    study = Study(PLAIN, source, 1, cube=METAL, laboratory="ordinary")
    _, usual = next(study.recorded(0))
    campaign, true = next(replace(study, further=tuple(FURTHER)).recorded(0))
    assert campaign.laboratory == "ordinary" and len(true.faults) == 17 + 5
    assert {key: true.faults[key] for key in usual.faults} == usual.faults
