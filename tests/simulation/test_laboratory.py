"""How a laboratory is stated and drawn. Its faults have their own files."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from magwls import MagwlsError
from magwls.physics.apparatus import PAPER_PENDULUM
from magwls.simulation.backgrounds.settings import NoiseSettings
from magwls.simulation.backgrounds.sources import NoiseSource
from magwls.simulation.body import Material
from magwls.simulation.cube import IDEAL
from magwls.simulation.designs import WORKSHOP
from magwls.simulation.dynamics import swing
from magwls.simulation.faults.registry import with_faults
from magwls.simulation.flaws import FlawedMaterial, Flaws
from magwls.simulation.laboratory import USUAL_SIZES, only, simulate_laboratory
from magwls.simulation.protocol import Protocol
from magwls.simulation.study import Study
from tests.simulation.fault_helpers import AMBIENT, NOTHING, response, torques
from tests.simulation.test_dynamics import SINE, STOCK
from tests.simulation.test_injection import (
    EVERYTHING,
    HOLDER,
    INSULATOR,
    METAL,
    PLAIN,
    RUN,
    TIME,
    assert_close,
    built,
    silence,
)

NOISE = NoiseSettings(sample_rate_hz=0.5)
OPTIONS = {"cube": replace(METAL, holder=HOLDER), "noise": NOISE, "uncertainty": WORKSHOP}
BIFILAR = Protocol((replace(RUN, no_field=True),), ambient_field=AMBIENT)
OF_THE_TEST_MASS = {"heat", "voltage", "warming", "uneven_chi", "uneven_conductivity"} | {
    *("specks", "anisotropy", "loss", "hysteresis")
}


@pytest.fixture(scope="module")
def sound():
    return simulate_laboratory(EVERYTHING, only(), **OPTIONS)


@pytest.mark.parametrize("key", USUAL_SIZES)
def test_a_fault_changes_only_the_signal_and_the_test_masss_spare_a_blank(key, sound):
    faulty = simulate_laboratory(EVERYTHING, only(key), recorded=True, **OPTIONS)
    assert faulty.apparatus.errors == sound.apparatus.errors and faulty.truth["chi"] == 9.09e-5
    with_reference, blank = (
        np.abs(one.signal - other.signal).max() / np.ptp(other.signal)
        for one, other in zip(faulty.campaign.runs, sound.campaign.runs, strict=True)
    )
    assert 1e-6 < with_reference < 0.1
    assert blank == 0 if key in OF_THE_TEST_MASS else 1e-7 < blank < 1e-2
    assert_close(faulty.campaign.runs[0].drive.currents, RUN.drive.currents(TIME[::2], 2), 1e-12)


def test_turning_one_fault_off_leaves_the_others_and_the_callers_stream_alone():
    def drawn(sizes, seed=0):
        rng = np.random.default_rng(seed)
        return with_faults(built(PLAIN, None), sizes, (), rng).faults, rng.random()

    every, after = drawn(USUAL_SIZES)
    assert len(every) == 17 and after == np.random.default_rng(0).random()
    for key in USUAL_SIZES:
        assert drawn(only(key))[0] == {key: every[key]}
    other = drawn(USUAL_SIZES, seed=1)[0]
    assert {key for key in every if every[key] == other[key]} == {
        *("chamber", "warming", "loss", "hysteresis")
    }


def test_a_study_may_draw_another_laboratory_than_it_states():
    def recorded(**choice):
        study = Study(PLAIN, NoiseSource(NOISE, 400.0), 2, cube=METAL, uncertainty=WORKSHOP)
        return list(replace(study, **choice).recorded(0))

    stated = only("heat", scatter=5e-5)
    plain, honest = recorded(), recorded(laboratory=stated)
    unaware = recorded(true_laboratory=only("heat"))
    spared = recorded(laboratory=stated, true_laboratory=only())
    assert [each[1][0].laboratory for each in (honest, unaware, spared)] == [stated, None, stated]
    assert (plain[1][1].faults, spared[1][1].faults) == (None, {})
    assert honest[0][1].faults.keys() == {"heat"} and honest[0][1].faults != honest[1][1].faults
    assert honest[1][1].errors == plain[1][1].errors
    assert_array_equal(unaware[1][0].runs[0].signal, honest[1][0].runs[0].signal)


def test_a_body_with_no_flaws_swings_and_is_dragged_as_a_plain_one():
    """The conductivity is so low that its square does not count."""
    plain = Material((1e-7, 2e-8, -6e-8), 9e-5, 2e3)
    flawless, free = FlawedMaterial(**vars(plain), flaws=Flaws()), 0.01 * np.cos(TIME / 80)
    found = swing(STOCK, flawless, PAPER_PENDULUM, SINE.as_tones(), TIME, free)
    assert_close(found - free, swing(STOCK, plain, PAPER_PENDULUM, SINE, TIME, free) - free, 2e-8)


def test_the_swing_in_an_ordinary_laboratory_answers_to_its_torque():
    """With so stiff a pendulum that the body hardly turns."""
    stiff = replace(PAPER_PENDULUM, inertia=1e3 * PAPER_PENDULUM.inertia)
    protocol = Protocol((replace(RUN, delay=3.0, pendulum=stiff),), ambient_field=AMBIENT)
    angles, held = [], []
    for laboratory in ({"readout_nonlinearity": 0}, None):
        made = simulate_laboratory(protocol, laboratory, cube=METAL, noise=silence(PLAIN))
        angles.append(made.campaign.runs[0].signal)
        held.append(torques(protocol, laboratory, METAL)[0][0])
    assert_close(1e3 * np.subtract(*angles), response(np.subtract(*held)), 1e-3)


@pytest.mark.parametrize(("cube", "laboratory"), [(IDEAL, None), (METAL, None), (METAL, only())])
def test_windings_that_make_no_field_give_no_signal(cube, laboratory):
    for quantity in ("angle", "torque"):
        noise = silence(BIFILAR, quantity)
        (run,) = simulate_laboratory(BIFILAR, laboratory, cube=cube, noise=noise).campaign.runs
        assert run.no_field and not run.signal.any()


def test_windings_that_make_no_field_still_warm_and_pull_and_have_no_image():
    laboratory = only("heat", "voltage", "steel", "chamber")
    found, _ = torques(BIFILAR, laboratory, METAL)
    expected, _ = torques(PLAIN, laboratory, INSULATOR, truth=NOTHING)
    assert np.abs(expected).max() > 1e-14
    assert_close(found, expected, 1e-12)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cube": IDEAL}, "need a real cube"),
        ({"overtones": {3: 0.1}}, "must be recorded"),
        ({"laboratory": "tidy"}, "laboratory must be ordinary"),
        ({"laboratory": {"heat": -1}}, "laboratory.heat must be zero or more"),
        ({"laboratory": {"heath": 0}}, "laboratory has no 'heath'; its keys are anisotropy"),
        ({"further": ("ghosts",)}, "no further fault is named 'ghosts'"),
    ],
)
def test_what_makes_no_sense_is_refused(options, message):
    with pytest.raises(MagwlsError, match=message):
        simulate_laboratory(PLAIN, noise=silence(PLAIN), **options)
