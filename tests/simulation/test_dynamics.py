import subprocess
import sys
from dataclasses import replace

import magpylib
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.interpolate import BarycentricInterpolator
from scipy.spatial.transform import Rotation

from magwls.errors import MagwlsError
from magwls.physics.apparatus import Coil, Pendulum, TestMass, stock_coils
from magwls.physics.drive import SineDrive
from magwls.simulation.body import Dipole, Material, Scene
from magwls.simulation.currents import sine_currents
from magwls.simulation.dynamics import held_torque, swing
from tests.physics import magpylib_oracle

PENDULUM = Pendulum()
OMEGA = 2 * np.pi * PENDULUM.resonance_hz
DECAY = OMEGA / (2 * PENDULUM.quality_factor)
TIME = np.arange(10_000) / 10
SINE = sine_currents(SineDrive(1.0, 5e-3), 2)
METAL = Material((1e-7, 2e-8, -6e-8), 9e-5, conductivity=2e7)
STOCK = Scene(stock_coils("II"), TestMass(), ambient_field=(2e-5, -1e-5, 3e-5))
ASKEW = Scene(
    (
        Coil((0.004, 0.02, 0.07), tilt_deg=(5, -8), width=0.01, depth=0.006),
        Coil((-0.003, -0.015, -0.066), radius=0.035, sign=-1, tilt_deg=(-3, 4)),
        Coil((0.01, 0.08, 0.0), turns=100, tilt_deg=(80, 0)),
    ),
    TestMass((0.046, 0.04, 0.05), center=(0.002, -0.001, 0.003), rotation_deg=(4, -7, 10)),
    orientation_deg=90,
    ambient_field=(2e-5, -1e-5, 3e-5),
)
AMPERES = (0.7, -0.4, 1.1)


def steady(*amperes):
    def currents(time):
        values = np.tile(amperes, (len(time), 1))
        return values, np.zeros_like(values)

    return currents


def static_torque(scene, material, amperes):
    return held_torque(scene, material, steady(*amperes), np.zeros(1))[0]


def averaged_torque(angle):
    """The torque (N m) that the second differences of `angle` imply, averaged over 10 s."""
    torque = PENDULUM.inertia * (np.diff(angle, 2) / TIME[1] ** 2 + OMEGA**2 * angle[1:-1])
    return np.convolve(torque, np.full(100, 0.01), "valid")


def turning_slope(scene, coenergy, step=1e-3):
    """d/dθ of `coenergy(axes, center)`, by the five-point rule."""
    body = Rotation.from_euler("xyz", scene.test_mass.rotation_deg, degrees=True)
    body = body * Rotation.from_euler("y", scene.orientation_deg, degrees=True)
    twists = [
        Rotation.from_euler("x", np.radians(scene.twist_deg) + k * step) for k in (-2, -1, 1, 2)
    ]
    values = [coenergy(twist * body, twist.apply(scene.test_mass.center)) for twist in twists]
    return np.dot([1, -8, 8, -1], values) / (12 * step)


def coils_field(scene, points):
    fields = [magpylib_oracle.field(coil, points) for coil in scene.coils]
    return np.tensordot(AMPERES, fields, 1)


@pytest.mark.parametrize("truth", [(1e-7, 2e-8, -6e-8, 0), (0, 0, 0, 9e-5)])
def test_the_static_torque_of_an_askew_apparatus_is_magpylibs(truth):
    on, off = (
        magpylib_oracle.torque(
            ASKEW.coils, amperes, ASKEW.test_mass, 90, ASKEW.ambient_field, np.array(truth)
        )
        for amperes in (AMPERES, (0, 0, 0))
    )
    material = Material(truth[:3], truth[3])
    assert_allclose(static_torque(ASKEW, material, AMPERES), on - off, rtol=1e-7)


def test_grains_feel_the_field_where_they_are():
    scene = replace(ASKEW, twist_deg=25)
    places = np.array([[0.02, -0.015, 0.01], [0, 0, 0], [0.05, 0.01, 0.02]])
    moments = np.random.default_rng(0).normal(0, 1e-8, (3, 3))
    material = Material((0, 0, 0), 0, grains=tuple(map(Dipole, places, moments)))

    def coenergy(axes, center):
        return np.sum(coils_field(scene, axes.apply(places) + center) * axes.apply(moments))

    expected = turning_slope(scene, coenergy)
    assert_allclose(static_torque(scene, material, AMPERES), expected, rtol=1e-7)


def test_an_ambient_gradient_acts_through_the_susceptibility():
    gradient = 1e-3 * np.array([[1.0, 2, -1], [2, -3, 0.5], [-1, 0.5, 2]])
    plain = replace(ASKEW, twist_deg=-15)
    edges = np.array(plain.test_mass.edges)
    nodes, weights = np.polynomial.legendre.leggauss(10)
    grid = np.stack(np.meshgrid(nodes, nodes, nodes), axis=-1).reshape(-1, 3) * edges / 2
    volumes = np.einsum("i,j,k->ijk", weights, weights, weights).ravel() * edges.prod() / 8

    def coenergy(axes, center):
        points = axes.apply(grid) + center
        overlap = volumes @ (coils_field(plain, points) * (points @ gradient)).sum(axis=1)
        return METAL.susceptibility * overlap / magpylib.mu_0

    graded = replace(plain, ambient_gradient=gradient)
    change = static_torque(graded, METAL, AMPERES) - static_torque(plain, METAL, AMPERES)
    assert_allclose(change, turning_slope(plain, coenergy), rtol=1e-7)


def test_the_eddy_torque_follows_the_rate_of_the_delayed_current():
    scene = replace(STOCK, ambient_field=(0, 5e-5, 0))
    currents = sine_currents(SineDrive(0.6, 5e-3, phase=0.4), 2, delay=0.3)
    omega = 2 * np.pi * 5e-3
    phase = omega * (TIME - 0.3) + 0.4
    coupling = 4.271284e-16 * 0.6 * np.sin(phase) + 4.536030e-12 * 5e-5
    expected = 2e7 * 0.6 * omega * np.cos(phase) * coupling
    found = held_torque(scene, Material((0, 0, 0), 0, 2e7), currents, TIME)
    assert_allclose(found, expected, rtol=0, atol=1e-5 * np.abs(expected).max())


def test_with_the_coils_off_the_free_motion_is_all_there_is():
    free = 1e-3 * np.cos(OMEGA * TIME)
    off = sine_currents(SineDrive(0.0, 5e-3), 2)
    assert_allclose(swing(STOCK, METAL, PENDULUM, off, TIME, free), free, rtol=0, atol=0)


def test_a_tiny_signal_gives_the_linear_response():
    moment, omega = 1e-10, 2 * np.pi * 5e-3
    push = 7.705729455e-4 * moment / PENDULUM.inertia
    forced = push / (OMEGA**2 - omega**2 + 2j * DECAY * omega)
    pole = -DECAY + 1j * np.sqrt(OMEGA**2 - DECAY**2)
    transient = -(omega * forced.real + DECAY * forced.imag) / pole.imag - 1j * forced.imag
    expected = (forced * np.exp(1j * omega * TIME) + transient * np.exp(pole * TIME)).imag
    scene = Scene(stock_coils("I"), TestMass())
    found = swing(scene, Material((0, moment, 0), 0), PENDULUM, SINE, TIME)
    assert_allclose(found, expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize("ringing", [0.0, 0.05])
def test_the_swing_is_that_of_the_torque_on_a_body_held_at_each_angle(ringing):
    """The total angle, by another solver, and with N from scenes that are twisted."""
    material = replace(METAL, conductivity=0.0, grains=(Dipole((0.02, 0, 0.01), (0, 3e-8, 0)),))
    twists = 0.07 * np.cos(np.linspace(0, np.pi, 9))
    scenes = [replace(STOCK, twist_deg=np.degrees(twist)) for twist in twists]
    held = [[static_torque(scene, material, (i, i)) for i in (1.0, -1.0)] for scene in scenes]
    torques = BarycentricInterpolator(twists, held, rng=0)

    def slope(time, state):
        current, (forward, backward) = np.sin(2 * np.pi * 5e-3 * time), torques(state[0])
        torque = current * (forward - backward) / 2 + current**2 * (forward + backward) / 2
        return state[1], torque / PENDULUM.inertia - 2 * DECAY * state[1] - OMEGA**2 * state[0]

    start = (ringing, -DECAY * ringing)
    options = {"t_eval": TIME, "rtol": 1e-13, "atol": 1e-17}
    expected = solve_ivp(slope, (0, TIME[-1]), start, "DOP853", **options).y[0]
    free = ringing * np.exp(-DECAY * TIME) * np.cos(np.sqrt(OMEGA**2 - DECAY**2) * TIME)
    error = swing(STOCK, material, PENDULUM, SINE, TIME, free) - expected
    assert np.abs(error).max() < 1e-10
    assert np.abs(averaged_torque(error)).max() < 1e-16


def test_the_drag_turns_the_swings_energy_into_joule_heat():
    scene = Scene(stock_coils("I"), TestMass())
    free = 1e-4 * np.cos(OMEGA * TIME) * np.exp(-DECAY * TIME)
    angle = swing(scene, Material((0, 0, 0), 0, 2e7), PENDULUM, steady(1.0, 1.0), TIME, free)
    rate = np.gradient(angle, TIME, edge_order=2)
    energy = PENDULUM.inertia * (rate**2 + OMEGA**2 * angle**2) / 2
    friction = 2e7 * 4.584362e-15 + 2 * DECAY * PENDULUM.inertia
    assert_allclose(energy[0] - energy[-1], friction * np.trapezoid(rate**2, TIME), rtol=2e-5)


def test_the_short_cut_for_sines_changes_nothing():
    sine = sine_currents(SineDrive((1.0, 0.6), 5e-3, phase=(0.2, 1.3)), 2, delay=0.3)
    quick = swing(STOCK, METAL, PENDULUM, sine, TIME)
    error = quick - swing(STOCK, METAL, PENDULUM, lambda time: sine(time), TIME)
    assert np.abs(error).max() < 1e-11
    assert np.abs(averaged_torque(error)).max() < 1e-17


def test_a_swing_that_outgrows_its_tables_is_integrated_again():
    scene, material = Scene(stock_coils("I"), TestMass()), Material((0, 3e-6, 0), 0)
    angle = swing(scene, material, PENDULUM, steady(1.0, 1.0), TIME[:4000])
    widest = angle.max()
    assert widest > 0.1
    # At the turning point, the fibre holds all the work that the field has done.
    nodes, weights = np.polynomial.legendre.leggauss(4)
    scenes = [replace(scene, twist_deg=np.degrees(widest * (1 + node) / 2)) for node in nodes]
    work = widest / 2 * weights @ [static_torque(each, material, (1.0, 1.0)) for each in scenes]
    assert_allclose(PENDULUM.inertia * OMEGA**2 * widest**2 / 2, work, rtol=3e-5)


@pytest.mark.parametrize("rate_hz", [0.2, 1.0, 100.0])
def test_the_sampling_rate_does_not_change_the_swing(rate_hz):
    def run(rate_hz):
        time = np.arange(round(500 * rate_hz) + 1) / rate_hz
        angle = swing(STOCK, METAL, PENDULUM, SINE, time, 1e-3 * np.cos(OMEGA * time))
        return angle[:: round(5 * rate_hz)]

    assert_allclose(run(rate_hz), run(10.0), rtol=0, atol=1e-11)


def test_readout_noise_passes_through_and_hardly_drives_the_pendulum():
    time = TIME[:3000]
    kicked = 5e-5 * np.sin(OMEGA * np.maximum(time - 100.3, 0))
    noise = np.random.default_rng(0).normal(0, 2.2e-7, time.size)
    clean, noisy = (swing(STOCK, METAL, PENDULUM, SINE, time, kicked + n) for n in (0, noise))
    assert_allclose(noisy - noise, clean, rtol=0, atol=3e-9)


def test_an_unstable_pendulum_is_refused():
    scene, material = Scene(stock_coils("I"), TestMass(), twist_deg=0.1), Material((0, 0, 0), 2e-2)
    with pytest.raises(MagwlsError, match="unstable"):
        swing(scene, material, PENDULUM, SINE, TIME)


def test_a_failed_integration_is_refused():
    def broken(time):
        values, rates = SINE(time)
        return np.where(np.abs(time - 50)[:, None] < 5, np.nan, values), rates

    with pytest.raises(MagwlsError, match="failed to integrate"):
        swing(STOCK, METAL, PENDULUM, broken, TIME[:1000])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((SINE, TIME + 1), "evenly from 0"),
        ((SINE, TIME**2), "evenly from 0"),
        ((steady(1.0), TIME), "shape"),
        ((SINE, TIME, np.zeros(5)), "free_motion"),
        ((SINE, TIME, np.full_like(TIME, np.nan)), "free_motion"),
        ((SINE, TIME, np.ones_like(TIME)), "within 0.5 rad"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(MagwlsError, match=message):
        swing(STOCK, METAL, PENDULUM, *arguments)


def test_the_simulator_shares_no_physics_with_the_estimator():
    script = "import sys, magwls.simulation.dynamics; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "jax" not in loaded
    physics = {name for name in loaded if name.startswith("magwls.physics.")}
    assert physics == {
        f"magwls.physics.{name}" for name in ("apparatus", "arrays", "drive", "units")
    }
