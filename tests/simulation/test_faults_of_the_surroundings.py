"""The heat, the voltage, the wandering field and the images, each by a second route."""

from dataclasses import replace

import magpylib
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import dblquad
from scipy.signal import lsim

from magwls import Coil, SineDrive, stock_coils
from magwls.physics.apparatus import PAPER_CUBE, PAPER_PENDULUM
from magwls.simulation.body import Material, Scene
from magwls.simulation.currents import Tones
from magwls.simulation.dynamics import swing
from magwls.simulation.faults import field_wander
from magwls.simulation.faults.chamber import SphereImage
from magwls.simulation.faults.heat import relative_gains
from magwls.simulation.flaws import FlawedMaterial, Flaws
from magwls.simulation.laboratory import only, simulate_laboratory
from magwls.simulation.mounting import scene_of
from magwls.simulation.protocol import PAPER_TRUTH, Protocol
from tests.physics import magpylib_oracle
from tests.simulation.fault_helpers import (
    AMBIENT,
    NOTHING,
    draws,
    field_at,
    response,
    torques,
    volume_rule,
)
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
    silence,
)

STANDARD = replace(RUN, coils=(Coil((0.0, 0.025, 0.0625)),))
CURRENT = 0.6 * np.sin(OMEGA * TIME)


def settled_heat(true):
    """The standard coil's settled torque over I², and the time constant."""
    amount, lag = (true.faults["heat"][name] for name in ("amount", "time_constant_s"))
    return amount * np.hypot(1, 2 * np.pi * 0.01 * lag), lag


def test_the_heat_is_a_lag_of_the_power_that_carries_on_until_the_cube_is_taken_off():
    longer, turned = replace(STANDARD, duration_s=1000.0), replace(STANDARD, orientation_deg=90)
    runs = (longer, STANDARD, turned, replace(turned, blank=True), turned)
    found, true = torques(Protocol(runs), only("heat"), truth=NOTHING)
    (gain, lag), time = settled_heat(true), np.add.outer([0, 1000, 0, 0], TIME)
    turn, fading = 2 * OMEGA * lag, np.exp(-time / lag)
    ripple = (np.cos(2 * OMEGA * time) + turn * np.sin(2 * OMEGA * time) - fading) / (1 + turn**2)
    assert_close(found[[0, 1, 2, 4]], gain * 0.6**2 / 2 * (1 - fading - ripple), 1e-9)


def test_the_heats_gain_is_the_moment_of_the_radiation_on_the_faces():
    def moment(y, z):
        """Of a point source above the top face alone, by the closed form for a rectangle."""
        height, total = z - 0.023, 0.0
        for side, v in ((1, 0.023 - y), (-1, -0.023 - y)):
            solid_angle = 2 * np.arctan(0.023 * v / (height * np.linalg.norm([0.023, v, height])))
            total += side * (y * solid_angle - 2 * height * np.arcsinh(0.023 / np.hypot(v, height)))
        return total

    def gain(y, z, **coil):
        return relative_gains(Scene((Coil((0, y, z), **coil),), PAPER_CUBE))[0]

    near, far = gain(0.02, 0.05, radius=1e-5), gain(-0.01, 0.09, radius=1e-5)
    assert near / far == pytest.approx(moment(0.02, 0.05) / moment(-0.01, 0.09), rel=1e-6)
    usual = gain(0.025, 0.0625)
    mirrored = [gain(-0.025, 0.0625), gain(0.025, -0.0625), gain(-0.025, -0.0625, sign=-1)]
    assert_allclose(mirrored, [-usual, -usual, usual], rtol=1e-9)
    assert abs(gain(0, 0.0625)) < 1e-9 * usual and abs(gain(0.05, 0.125)) < usual / 5


def test_the_heat_of_a_drive_with_overtones_swings_the_pendulum():
    run = replace(RUN, drive=SineDrive((0.6, 0.3), 5e-3, (0.2, 1.0)))
    options = {"truth": NOTHING, "cube": INSULATOR, "noise": silence(PLAIN), "recorded": True}
    campaign, _, true = simulate_laboratory(
        Protocol((replace(run, delay=3.0),)), only("heat"), overtones={3: 0.2}, **options
    )

    def currents(time):
        phase = OMEGA * time[:, None] + (0.2, 1.0)
        return (0.6, 0.3) * (np.sin(phase) + 0.2 * np.sin(3 * phase))

    assert_close(campaign.runs[0].drive.currents, currents(TIME), 1e-12)
    gain, lag = settled_heat(true)  # which both coils of configuration II have
    torque = lsim(([1], [lag, 1]), gain * (currents(TIME - 3) ** 2).sum(axis=1), TIME)[1]
    assert_close(campaign.runs[0].signal, response(torque), 1e-4)


def test_the_voltage_has_its_size_at_the_standard_coil_and_turns_over_across_a_mid_plane():
    mirrored = replace(RUN, coils=(Coil((0.0, -0.025, 0.0625), sign=-1),))
    found, true = torques(Protocol((STANDARD, mirrored)), only("voltage"), truth=NOTHING)
    drawn = true.faults["voltage"]
    towards_the_coil = drawn["pull"] * CURRENT**2 + drawn["charge"] * CURRENT
    assert_close(found, [towards_the_coil, -towards_the_coil], 1e-9)


def test_the_voltages_pull_is_the_moment_of_the_squared_field_on_the_faces():
    def moment(places):
        """Of point charges above the top face alone, which they pull upwards."""

        def pull(y, x):
            heights = [(z - 0.023, np.linalg.norm([x, y - v, z - 0.023])) for v, z in places]
            return y * sum(height / distance**3 for height, distance in heights) ** 2

        return dblquad(pull, -0.023, 0.023, -0.023, 0.023, epsabs=0, epsrel=1e-8)[0]

    layouts = [(0.02, 0.05)], [(-0.01, 0.06), (0.015, 0.09)]
    runs = [replace(RUN, coils=tuple(Coil((0, *at), 1e-5) for at in each)) for each in layouts]
    found, _ = torques(Protocol(tuple(runs)), only("voltage"), truth=NOTHING)
    one, two = found[:, 50] + found[:, 150]  # at opposite peaks of the current
    assert one > 0
    assert one / two == pytest.approx(moment(layouts[0]) / moment(layouts[1]), rel=1e-5)


@pytest.fixture
def wander(monkeypatch):
    """A laboratory whose field wanders, and has no other fault."""

    def laboratory(size, correlation_s, run_share=0.1):
        monkeypatch.setattr(field_wander, "CORRELATION_S", correlation_s)
        monkeypatch.setattr(field_wander, "RUN_SHARE", run_share)
        return only(field_wander=size)

    return laboratory


def change_in(run, time):
    return np.hstack([current(time)[0] for _, current in run.strays])


def test_the_field_wanders_with_its_size_and_its_correlation_in_time(wander):
    wander(3e-8, 1000.0, run_share=0.5)
    two = Protocol((replace(RUN, duration_s=1000.0),) * 2)
    drawn = draws(two, "field_wander", 3e-8, 1500)
    ends = np.array([[change_in(run, np.array([0, 1e3])) for run in each.runs] for each in drawn])
    samples = np.moveaxis(ends, -1, 1).reshape(-1, 4) / 3e-8
    times, runs = np.array([0, 1, 1, 2]), np.array([0, 0, 1, 1])
    smooth = np.exp(-(np.subtract.outer(times, times) ** 2) / 2)
    expected = 0.75 * smooth + 0.25 * np.equal.outer(runs, runs)
    assert_allclose(samples.T @ samples / len(samples), expected, rtol=0, atol=0.07)


def test_runs_follow_one_another_through_one_wander_as_they_were_planned(wander):
    two = Protocol((replace(RUN, duration_s=700.0), RUN))
    first, second = torques(two, wander(3e-8, 200.0, run_share=0.0))[1].runs
    assert_close(change_in(second, TIME), change_in(first, TIME + 700), 1e-12)
    assert np.abs(change_in(second, TIME) - change_in(first, TIME)).max() > 1e-8


def test_the_eddy_torque_at_f_follows_the_wander_as_tabulated(wander):
    """At so low a conductivity that self-inductance adds nothing."""
    options = {"cube": replace(METAL, conductivity=2e4), "truth": NOTHING}
    (found,), true = torques(PLAIN, wander(3e-8, 1e9), **options)
    change = change_in(true.runs[0], TIME)[0]
    (moved,), _ = torques(
        replace(PLAIN, ambient_field=(change[0], 0, change[2])), only(), **options
    )
    along_y = 2e4 * 4.536030e-12 * change[1] * 0.6 * OMEGA * np.cos(OMEGA * TIME)
    assert_close(found - moved, along_y, 1e-5)


def test_every_body_feels_the_wander_as_magpylib_says(wander):
    cube = replace(INSULATOR, holder=HOLDER)
    found, true = torques(EVERYTHING, wander(1e-6, 100.0), cube)
    steady, _ = torques(EVERYTHING, None, cube)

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
        change, amperes = change_in(run, time)[0], run.drive.currents(time, 2)[0]
        expected = sum(torque_on(body, amperes, change) for body in run.bodies)
        assert extra[130] == pytest.approx(expected, rel=1e-6, abs=0)


def test_a_quick_wander_swings_a_metal_cube_as_a_distant_coil_does(wander):
    metal = FlawedMaterial(**vars(Material(PAPER_TRUTH[:3], PAPER_TRUTH[3], 2e7)), flaws=Flaws())
    protocol, options = Protocol((replace(RUN, twist_deg=20),)), {"noise": silence(PLAIN)}
    campaign, _, true = simulate_laboratory(protocol, wander(1e-6, 50.0), cube=METAL, **options)
    steady = simulate_laboratory(protocol, only(), cube=METAL, **options).campaign.runs[0].signal

    turns = 2 * 100 / magpylib.mu_0  # 1 T for each ampere, at the centre of a loop of 100 m
    loops = [Coil((0, 0, 0), 100, turns, tilt_deg=tilt) for tilt in ((0, 90), (-90, 0), (0, 0))]
    scene = Scene((*RUN.coils, *loops), PAPER_CUBE, twist_deg=20)
    currents = Tones(np.array([5e-3]), np.full((1, 2), -0.6j))
    for _, change in true.runs[0].strays:
        currents = currents.beside(change)
    expected = swing(scene, metal, PAPER_PENDULUM, currents, TIME)
    assert_close(campaign.runs[0].signal - steady, expected - steady, 1e-4)


def assert_acts_as_more_coils(key, run, images_of, amplitude, phase, share):
    """On a metal cube, so that the images' vector potentials count as well as their fields."""
    protocol = Protocol((run,), ambient_field=AMBIENT)
    (found, true), (plain, _) = (
        torques(protocol, only(key), METAL),
        torques(protocol, only(), METAL),
    )
    coils = scene_of(true.runs[0].bodies[0]).coils
    drive = SineDrive((0.6, 0.6, amplitude, amplitude), 5e-3, (0, 0, phase, phase))
    images = [images_of(coil, true.faults[key]) for coil in coils]
    among = replace(run, coils=(*coils, *images), drive=drive, stage=None)
    expected, _ = torques(replace(protocol, runs=(among,)), only(), METAL)
    assert_close(found - plain, expected - plain, share)


def test_steel_acts_as_half_of_each_coils_mirror_image():
    def mirrored(coil, plate):
        normal, tilt = np.array(plate["normal"]), np.radians(coil.tilt_deg[0])
        axis = np.array([0, -np.sin(tilt), np.cos(tilt)])
        x, y, z = 2 * (axis @ normal) * normal - axis  # a moment keeps its part along the normal
        center = coil.center + 2 * (0.35 - normal @ coil.center) * normal
        return replace(coil, center=center, tilt_deg=np.degrees([-np.arcsin(y), np.arctan2(x, z)]))

    assert_acts_as_more_coils("steel", ASKEW, mirrored, 0.3, 0.0, 1e-7)


def test_the_chamber_acts_as_the_kelvin_images_of_coils_on_its_axis():
    def inverted(coil, _):
        ratio = 0.3 / np.hypot(coil.radius, coil.center[2])
        center = ratio**2 * np.array(coil.center)
        return Coil(center, ratio**2 * coil.radius, coil.turns / ratio, coil.sign)

    coils = (stock_coils("I")[0], Coil((0, 0, -0.075), radius=0.15, sign=-1))
    run = replace(RUN, coils=coils, twist_deg=30)
    # The current −lag × dI/dt is a quarter of a turn behind.
    assert_acts_as_more_coils("chamber", run, inverted, 0.6 * 0.02 * OMEGA, -np.pi / 2, 1e-5)


def test_the_chambers_image_of_any_coil_is_the_kelvin_transform_of_its_radial_field():
    coil = Coil((0.01, 0.06, 0.0525), tilt_deg=(20, -10))
    points = np.random.default_rng(0).uniform(-0.023, 0.023, (20, 3))
    ratios = 0.3 / np.linalg.norm(points, axis=1)
    outside = points * ratios[:, None] ** 2
    expected = -ratios * (outside * magpylib_oracle.field(coil, outside)).sum(axis=1)
    assert_close((SphereImage(coil, 0.3)(points.T)[0].T * points).sum(axis=1), expected, 1e-6)


@pytest.mark.parametrize(("key", "name"), [("steel", "distance"), ("chamber", "radius")])
def test_a_wall_makes_room_for_large_coils(key, name):
    (true,) = draws(Protocol((replace(RUN, coils=(Coil((0, 0, 0.3), 0.4),)),)), key, 0.1, 1)
    assert true.faults[key][name] == pytest.approx(1.25 * 0.5, rel=1e-12)
