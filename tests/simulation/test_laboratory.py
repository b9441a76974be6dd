"""Each fault of the simulated laboratory against a closed form or a second route."""

from dataclasses import replace

import magpylib
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lsim

from magwls import Coil, MagwlsError, SineDrive, TestMass
from magwls.physics.apparatus import PAPER_CUBE, PAPER_PENDULUM
from magwls.simulation.backgrounds.settings import NoiseSettings
from magwls.simulation.body import Material, Scene, SmoothMap
from magwls.simulation.cube import IDEAL
from magwls.simulation.currents import Tones
from magwls.simulation.designs import WORKSHOP
from magwls.simulation.dynamics import swing
from magwls.simulation.faults.field_wander import FieldWander
from magwls.simulation.faults.heat import STANDARD_COIL, Heat
from magwls.simulation.faults.uneven_chi import UnevenChi
from magwls.simulation.laboratory import simulate_laboratory
from magwls.simulation.mounting import scene_of
from magwls.simulation.protocol import PAPER_TRUTH, Protocol
from tests.physics import magpylib_oracle
from tests.simulation.test_dynamics import turning_slope
from tests.simulation.test_injection import (
    ASKEW,
    EVERYTHING,
    HOLDER,
    INSULATOR,
    METAL,
    OMEGA,
    PLAIN,
    RUN,
    TIME,
    assert_close,
    held,
    silence,
)

FAULTS = {"heat": Heat(1.5e-13), "field_wander": FieldWander(3e-8), "uneven_chi": UnevenChi(3e-3)}
NOTHING = (0.0, 0.0, 0.0, 0.0)


def torques(protocol, cube=INSULATOR, **options):
    """Each run's torque on a held body with no noise, and the apparatus."""
    noise = silence(protocol, "torque")
    campaign, _, true = simulate_laboratory(held(protocol), cube=cube, noise=noise, **options)
    return np.array([run.signal for run in campaign.runs]), true


def response(torque):
    """The angle of the linear pendulum, from rest, by SciPy."""
    omega, inertia = 2 * np.pi * PAPER_PENDULUM.resonance_hz, PAPER_PENDULUM.inertia
    system = ([1 / inertia], [1, omega / PAPER_PENDULUM.quality_factor, omega**2])
    return lsim(system, torque, TIME)[1]


def test_the_heat_is_a_lag_of_the_power_with_the_size_asked_for():
    alone, lag = Protocol((replace(RUN, coils=(STANDARD_COIL,)),)), 300.0
    (found,), _ = torques(alone, truth=NOTHING, heat=Heat(1.5e-13, lag))
    turn, fading = 2 * OMEGA * lag, np.exp(-TIME / lag)
    ripple = (np.cos(2 * OMEGA * TIME) + turn * np.sin(2 * OMEGA * TIME) - fading) / (1 + turn**2)
    assert_close(found, 1.5e-13 * np.hypot(1, turn) * 0.6**2 / 2 * (1 - fading - ripple), 1e-7)


def test_the_heats_gain_is_the_moment_of_the_radiation_on_the_faces():
    def moment(y, z):
        """Of a point source above the top face alone, by the closed form for a rectangle."""
        height, total = z - 0.023, 0.0
        for side, v in ((1, 0.023 - y), (-1, -0.023 - y)):
            solid_angle = 2 * np.arctan(0.023 * v / (height * np.linalg.norm([0.023, v, height])))
            total += side * (y * solid_angle - 2 * height * np.arcsinh(0.023 / np.hypot(v, height)))
        return total

    def gain(y, z, **coil):
        scene = Scene((Coil((0, y, z), **coil),), PAPER_CUBE)
        return Heat(1.0).in_scene(scene).gains[0]

    near, far = gain(0.02, 0.05, radius=1e-5), gain(-0.01, 0.09, radius=1e-5)
    assert near / far == pytest.approx(moment(0.02, 0.05) / moment(-0.01, 0.09), rel=1e-6)
    usual = gain(0.025, 0.0625)
    mirrored = [gain(-0.025, 0.0625), gain(0.025, -0.0625), gain(-0.025, -0.0625, sign=-1)]
    assert_allclose(mirrored, [-usual, -usual, usual], rtol=1e-9)
    assert abs(gain(0, 0.0625)) < 1e-9 * usual and abs(gain(0.05, 0.125)) < usual / 5


def test_the_heat_of_a_drive_with_overtones_swings_the_pendulum():
    run = replace(RUN, drive=SineDrive((0.6, 0.3), 5e-3, (0.2, 1.0)), delay=3.0)
    options = {"truth": NOTHING, "cube": INSULATOR, "noise": silence(PLAIN), "recorded": True}
    campaign, _, true = simulate_laboratory(
        Protocol((run,)), heat=Heat(1.5e-13), overtones={3: 0.2}, **options
    )

    def currents(time):
        phase = OMEGA * time[:, None] + (0.2, 1.0)
        return (0.6, 0.3) * (np.sin(phase) + 0.2 * np.sin(3 * phase))

    assert_close(campaign.runs[0].drive.currents, currents(TIME), 1e-12)
    torque = lsim(([1], [600, 1]), currents(TIME - 3) ** 2 @ true.runs[0].heat.gains, TIME)[1]
    assert_close(campaign.runs[0].signal, response(torque), 1e-4)


def test_the_field_wanders_with_its_size_and_its_correlation_in_time():
    wander, rng = FieldWander(3e-8, 1000.0, run_share=0.5), np.random.default_rng(0)
    draws = [wander.drawn([1000.0, 1000.0], rng) for _ in range(1500)]
    ends = np.array([[run(np.array([0, 1000.0]))[0] for run in runs] for runs in draws]) / 3e-8
    samples = np.moveaxis(ends, -1, 1).reshape(-1, 4)
    times, runs = np.array([0, 1, 1, 2]), np.array([0, 0, 1, 1])
    smooth = np.exp(-(np.subtract.outer(times, times) ** 2) / 2)
    expected = 0.75 * smooth + 0.25 * np.equal.outer(runs, runs)
    assert_allclose(samples.T @ samples / len(samples), expected, rtol=0, atol=0.07)


def test_runs_follow_one_another_through_one_wander():
    _, true = torques(Protocol((RUN, RUN)), field_wander=FieldWander(3e-8, 200.0, run_share=0.0))
    first, second = (run.field_wander for run in true.runs)
    assert_close(second(TIME)[0], first(TIME + len(TIME))[0], 1e-12)
    assert np.abs(second(TIME)[0] - first(TIME)[0]).max() > 1e-8


def test_the_eddy_torque_at_f_follows_the_wander_as_tabulated():
    options = {"cube": METAL, "truth": NOTHING}
    (found,), true = torques(PLAIN, field_wander=FieldWander(3e-8, 1e9), **options)
    change = true.runs[0].field_wander(TIME)[0][0]
    (moved,), _ = torques(replace(PLAIN, ambient_field=(change[0], 0, change[2])), **options)
    along_y = 2e7 * 4.536030e-12 * change[1] * 0.6 * OMEGA * np.cos(OMEGA * TIME)
    assert_close(found - moved, along_y, 1e-5)


def test_every_body_feels_the_wander_as_magpylib_says():
    cube = replace(INSULATOR, holder=HOLDER)
    found, true = torques(EVERYTHING, cube, field_wander=FieldWander(1e-6, 100.0))
    steady, _ = torques(EVERYTHING, cube)

    def torque_on(body, amperes, change):
        scene, material = scene_of(body), true.materials[body.body]
        grid, volumes = volume_rule(scene.test_mass, 8)

        def coenergy(axes, center):
            overlap = volumes @ field_at(scene, amperes, axes.apply(grid) + center) @ change
            induced = material.susceptibility * overlap / magpylib.mu_0
            return induced + change @ axes.apply(material.moment)

        return turning_slope(scene, coenergy)

    for run, extra in zip(true.runs, found - steady, strict=True):
        time = np.array([130 - run.delay])
        change, amperes = run.field_wander(time)[0][0], run.drive.currents(time, 2)[0]
        expected = sum(torque_on(body, amperes, change) for body in run.bodies)
        assert extra[130] == pytest.approx(expected, rel=1e-6, abs=0)


def test_a_quick_wander_swings_a_metal_cube_as_a_distant_coil_does():
    metal, run = Material(PAPER_TRUTH[:3], PAPER_TRUTH[3], 2e7), replace(RUN, twist_deg=20)
    options = {"cube": METAL, "noise": silence(PLAIN)}
    campaign, _, true = simulate_laboratory(
        Protocol((run,)), field_wander=FieldWander(1e-6, 50.0), **options
    )
    steady = simulate_laboratory(Protocol((run,)), **options).campaign.runs[0].signal

    turns = 2 * 100 / magpylib.mu_0  # 1 T for each ampere, at the centre of a loop of 100 m
    loops = [Coil((0, 0, 0), 100, turns, tilt_deg=tilt) for tilt in ((0, 90), (-90, 0), (0, 0))]
    scene = Scene((*run.coils, *loops), PAPER_CUBE, twist_deg=20)
    drive = Tones(np.array([5e-3]), np.full((1, 2), -0.6j))
    expected = swing(scene, metal, PAPER_PENDULUM, drive.beside(true.runs[0].field_wander), TIME)
    assert_close(campaign.runs[0].signal - steady, expected - steady, 1e-4)


def volume_rule(shape, count):
    nodes, weights = np.polynomial.legendre.leggauss(count)
    grid = np.stack(np.meshgrid(nodes, nodes, nodes), axis=-1).reshape(-1, 3) * shape.edges / 2
    shares = np.einsum("i,j,k->ijk", weights, weights, weights).ravel() / 8
    return grid, shares * np.prod(shape.edges)


def field_at(scene, amperes, points):
    fields = [magpylib_oracle.field(coil, points) for coil in scene.coils]
    return np.tensordot(amperes, fields, 1) + scene.ambient_field


def test_a_map_of_chi_has_no_mean_and_the_rms_asked_for():
    places, shares = volume_rule(TestMass(1.0), 6)
    values = UnevenChi(3e-3, 4).drawn(np.random.default_rng(0))(places.T)
    assert_allclose([shares @ values, np.sqrt(shares @ values**2)], [0, 3e-3], rtol=0, atol=1e-15)
    x, _, z = 2 * places.T
    expected = np.sqrt(15) * x * (3 * z**2 - 1) / 2
    assert_close(SmoothMap(((1, 0, 2),), (1.0,))(places.T), expected, 1e-12)


def test_an_uneven_chi_gives_the_torque_of_magpylibs_fields():
    shape = TestMass((0.046, 0.04, 0.05), (0.002, -0.001, 0.003), (4, -7, 10))
    protocol = Protocol((ASKEW,), shape, ambient_field=(1e-4, 2e-4, -3e-4))
    (found,), true = torques(protocol, uneven_chi=UnevenChi(3e-3))
    (even,), _ = torques(protocol)
    scene, (grid, volumes) = scene_of(true.runs[0].bodies[0]), volume_rule(shape, 14)
    chi = PAPER_TRUTH[3] * true.materials[""].uneven_chi((grid / shape.edges).T)

    def coenergy(axes, center):
        on, off = (field_at(scene, (i, i), axes.apply(grid) + center) for i in (0.6, 0.0))
        return (volumes * chi) @ (on**2 - off**2).sum(axis=1) / (2 * magpylib.mu_0)

    assert found[50] - even[50] == pytest.approx(turning_slope(scene, coenergy), rel=1e-5, abs=0)


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_changes_only_the_signal_and_only_the_wander_reaches_a_blank(name):
    options = {
        "cube": replace(METAL, holder=HOLDER),
        "noise": NoiseSettings(sample_rate_hz=0.5),
        "uncertainty": WORKSHOP,
    }
    sound = simulate_laboratory(EVERYTHING, **options)
    faulty = simulate_laboratory(EVERYTHING, recorded=True, **{name: FAULTS[name]}, **options)
    assert faulty.apparatus.errors == sound.apparatus.errors and faulty.truth["chi"] == 9.09e-5
    with_reference, blank = (
        np.abs(one.signal - other.signal).max() / np.ptp(other.signal)
        for one, other in zip(faulty.campaign.runs, sound.campaign.runs, strict=True)
    )
    assert 1e-6 < with_reference < 0.1
    assert 1e-6 < blank < 1e-2 if name == "field_wander" else blank == 0
    assert_close(faulty.campaign.runs[0].drive.currents, RUN.drive.currents(TIME[::2], 2), 1e-12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: simulate_laboratory(cube=IDEAL, heat=Heat(1e-13)), "need a real cube"),
        (lambda: simulate_laboratory(overtones={3: 0.1}), "must be recorded"),
        (lambda: Heat(1e-13, 0), "time_constant_s"),
        (lambda: FieldWander(3e-8, run_share=2), "run_share"),
        (lambda: UnevenChi(3e-3, 0), "degree"),
    ],
)
def test_what_makes_no_sense_is_refused(call, message):
    with pytest.raises(MagwlsError, match=message):
        call()
