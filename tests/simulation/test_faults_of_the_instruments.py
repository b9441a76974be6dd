"""The faults of the sources, the coils and the readout, and the size of every random draw."""

from dataclasses import replace

import numpy as np
import pytest

from magwls import SineDrive
from magwls.simulation.body import Material
from magwls.simulation.designs import HELMHOLTZ_PAIR
from magwls.simulation.dynamics import held_torque
from magwls.simulation.laboratory import only, simulate_laboratory
from magwls.simulation.mounting import scene_of
from magwls.simulation.protocol import PAPER_TRUTH, Protocol
from tests.simulation.fault_helpers import AMBIENT, draws, rms, torques
from tests.simulation.test_injection import (
    METAL,
    OMEGA,
    PLAIN,
    RUN,
    TIME,
    assert_close,
    silence,
)

AMPLITUDES, PHASES = np.array([0.6, 0.3]), np.array([0.2, 1.0])
UNEQUAL = replace(RUN, drive=SineDrive(tuple(AMPLITUDES), 5e-3, tuple(PHASES)), delay=3.0)
OPPOSED = replace(UNEQUAL, coils=(RUN.coils[0], replace(RUN.coils[1], sign=-1)))
# The same two coils in three runs, and then two others.
RUNS = Protocol(
    (UNEQUAL, OPPOSED, replace(UNEQUAL, no_field=True), replace(UNEQUAL, coils=HELMHOLTZ_PAIR)),
    ambient_field=AMBIENT,
)


def test_each_source_keeps_its_offset_and_distortion_and_each_coil_its_gain():
    found, true = torques(RUNS, only("current_offset", "current_distortion", "coil_gain"))
    distortion, gain = true.faults["current_distortion"], true.faults["coil_gain"]
    entries = (true.faults["current_offset"]["offsets"], distortion["sines"], distortion["cosines"])
    offsets, sines, cosines, errors, residues = (
        np.reshape(list(each.values()), (2, 2))[[0, 0, 0, 1]]
        for each in (*entries, gain["errors"], gain["no_field"])
    )
    phase = OMEGA * (TIME[:, None] - 3) + PHASES
    for i, run in enumerate(true.runs):
        shape = np.sin(phase) + sines[i] * np.sin(2 * phase) + cosines[i] * np.cos(2 * phase)
        amperes = (AMPLITUDES * shape + offsets[i]) * (residues[i] if i == 2 else 1 + errors[i])
        scene, material = scene_of(run.bodies[0]), Material(PAPER_TRUTH[:3], PAPER_TRUTH[3])
        expected = held_torque(scene, material, lambda _, a=amperes: (a, 0 * a), TIME)
        assert_close(found[i], expected, 1e-8)


def test_each_run_has_its_own_scale():
    found, true = torques(Protocol((RUN, RUN)), only("gain_wander"))
    errors, (plain,) = true.faults["gain_wander"]["errors"], torques(PLAIN, only())[0]
    assert errors[0] != errors[1]
    assert_close(found - plain, np.outer(errors, plain), 1e-9)


def test_the_readouts_gain_depends_on_the_angle_from_its_recorded_zero():
    options = {"cube": replace(METAL, readout_offset=3e-3), "noise": silence(PLAIN)}
    angle = simulate_laboratory(PLAIN, only(), **options).campaign.runs[0].signal
    campaign, _, true = simulate_laboratory(PLAIN, only("readout_nonlinearity"), **options)
    drawn = true.faults["readout_nonlinearity"]
    error = np.polynomial.Polynomial([0, drawn["linear"] / 3e-3, drawn["quadratic"] / 3e-3**2])
    assert_close(campaign.runs[0].signal - angle, error.integ()(angle), 1e-9)


def first(by_winding):
    return next(iter(by_winding.values()))


@pytest.mark.parametrize(
    ("key", "measure"),
    [
        ("gain_wander", lambda f: f["errors"][0]),
        ("coil_gain", lambda f: first(f["errors"])),
        ("coil_gain", lambda f: first(f["no_field"])),
        ("current_offset", lambda f: first(f["offsets"])),
        ("current_distortion", lambda f: np.hypot(first(f["sines"]), first(f["cosines"]))),
        ("readout_nonlinearity", lambda f: f["linear"] + f["quadratic"]),
        ("heat", lambda f: f["amount"]),
        ("voltage", lambda f: f["pull"]),
        ("voltage", lambda f: 2 * f["charge"]),
        ("anisotropy", lambda f: f["tensor"][0][2]),
        ("anisotropy", lambda f: (f["tensor"][0][0] - f["tensor"][1][1]) / 2),
        ("anisotropy", lambda f: f["tensor"][2][2] * 3**0.5 / 2),
    ],
)
def test_a_size_is_the_rms_of_what_is_drawn(key, measure):
    amounts = [measure(true.faults[key]) for true in draws(PLAIN, key, 1e-3, 400)]
    assert rms(amounts) == pytest.approx(1e-3, rel=0.11, abs=0)  # three standard errors
