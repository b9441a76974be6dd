"""The faults of the test mass and its self-inductance, by magpylib and by finite volumes."""

from dataclasses import replace
from functools import reduce

import magpylib
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.signal import fftconvolve
from scipy.sparse.linalg import cg

from magwls import SineDrive, TestMass
from magwls.simulation.flaws import SmoothMap
from magwls.simulation.laboratory import only
from magwls.simulation.mounting import scene_of
from magwls.simulation.protocol import PAPER_TRUTH, Protocol
from magwls.simulation.self_inductance import _coulomb_matrix
from tests.physics import magpylib_oracle
from tests.simulation.fault_helpers import NOTHING, field_at, torques, volume_rule
from tests.simulation.test_dynamics import turning_slope
from tests.simulation.test_injection import ASKEW, METAL, OMEGA, PLAIN, RUN, TIME, assert_close

CHI = PAPER_TRUTH[3]
SHAPE = TestMass((0.046, 0.04, 0.05), (0.002, -0.001, 0.003), (4, -7, 10))
CROOKED = Protocol((ASKEW,), SHAPE, ambient_field=(1e-4, 2e-4, -3e-4))


def change_by(key, protocol=CROOKED, **options):
    """The torque that the fault adds, what was drawn, and the scene."""
    (found,), true = torques(protocol, only(key), **options)
    (sound,), _ = torques(protocol, only(), **options)
    return found - sound, true.faults[key], scene_of(true.runs[0].bodies[0])


def assert_is_the_slope_of_the_coenergy(torque, scene, places, volumes, tensor):
    """At the current's peak, for the susceptibility χ `tensor` in `volumes` at the `places`."""

    def coenergy(axes, center):
        on, off = (
            axes.apply(field_at(scene, (i, i), axes.apply(places) + center), inverse=True)
            for i in (0.6, 0.0)
        )
        density = (on @ tensor * on - off @ tensor * off).sum(axis=1)
        return CHI * volumes @ density / (2 * magpylib.mu_0)

    assert torque[50] == pytest.approx(turning_slope(scene, coenergy), rel=1e-5, abs=0)


def test_a_map_has_no_mean_and_the_rms_asked_for():
    places, shares = volume_rule(TestMass(1.0), 6)
    values = SmoothMap.drawn(3e-3, np.random.default_rng(0), 4)(places.T)
    assert_allclose([shares @ values, np.sqrt(shares @ values**2)], [0, 3e-3], rtol=0, atol=1e-15)
    x, _, z = 2 * places.T
    expected = np.sqrt(15) * x * (3 * z**2 - 1) / 2
    assert_close(SmoothMap(((1, 0, 2),), (1.0,))(places.T), expected, 1e-12)


def map_of(drawn):
    assert np.linalg.norm(drawn["weights"]) == pytest.approx(3e-3, rel=1e-12, abs=0)
    return SmoothMap(drawn["modes"], drawn["weights"])


def test_an_uneven_chi_gives_the_torque_of_magpylibs_fields():
    (torque, drawn, scene), (grid, volumes) = change_by("uneven_chi"), volume_rule(SHAPE, 14)
    uneven = map_of(drawn)((grid / SHAPE.edges).T)
    assert_is_the_slope_of_the_coenergy(torque, scene, grid, volumes * uneven, np.eye(3))


def test_specks_take_their_share_of_chi_from_the_rest_of_the_body():
    (torque, drawn, scene), (grid, volumes) = change_by("specks"), volume_rule(SHAPE, 10)
    places, shares = np.array(drawn["places"]), np.array(drawn["shares"])
    assert np.linalg.norm(shares) == pytest.approx(1e-4, rel=1e-12, abs=0)
    assert shares.min() > 0 and np.abs(places).max() < 0.5
    volumes = np.append(-shares.sum() * volumes, shares * volumes.sum())
    places = np.vstack([grid, places * SHAPE.edges])
    assert_is_the_slope_of_the_coenergy(torque, scene, places, volumes, np.eye(3))


def test_an_anisotropy_turns_with_the_body():
    torque, drawn, scene = change_by("anisotropy")
    tensor = np.array(drawn["tensor"])
    assert abs(tensor.trace()) < 1e-12 * np.abs(tensor).max()
    assert_is_the_slope_of_the_coenergy(torque, scene, *volume_rule(SHAPE, 10), tensor)


def torque_on_magnetisation(run, magnetised):
    """At three times. `magnetised` takes the coils' field (points, 3) in the body frame, as the
    factors of sin ωt and of cos ωt, and ωt; it gives μ₀ M / χ there."""
    scene = scene_of(torques(replace(CROOKED, runs=(run,)))[1].runs[0].bodies[0])
    (grid, volumes), ((axes,), (center,)) = volume_rule(SHAPE, 8), scene.pose(np.zeros(1))
    each = [magpylib_oracle.field(coil, grid @ axes.T + center.T) @ axes for coil in scene.coils]
    sine, cosine = np.tensordot(run.drive.currents(np.array([50.0, 0.0]), 2), each, 1)

    def torque(time):
        amperes = run.drive.currents(np.array([time]), 2)[0]
        moments = volumes[:, None] * magnetised(sine, cosine, OMEGA * time) * CHI / magpylib.mu_0

        def coenergy(axes, center):
            field = field_at(scene, amperes, axes.apply(grid) + center)
            return np.sum(axes.apply(moments) * field)

        return turning_slope(scene, coenergy)

    return [torque(time) for time in (20.0, 70.0, 135.0)]


DEPHASED = replace(ASKEW, drive=SineDrive((0.6, 0.4), 5e-3, (0.2, 1.3)))


def test_the_loss_is_one_lag_at_any_frequency_and_spares_a_steady_field():
    def lag(sine, cosine, phase):
        late, prompt = (sine * np.sin(at) + cosine * np.cos(at) for at in (phase - 3e-3, phase))
        return late - prompt

    quick = replace(DEPHASED, drive=replace(DEPHASED.drive, frequency_hz=25e-3))
    expected = torque_on_magnetisation(DEPHASED, lag)
    for run, samples in ((DEPHASED, [20, 70, 135]), (quick, [4, 14, 27])):
        assert_close(change_by("loss", replace(CROOKED, runs=(run,)))[0][samples], expected, 1e-5)


@pytest.mark.parametrize("run", [ASKEW, DEPHASED])
def test_the_hysteresis_runs_round_rayleighs_loop_in_the_local_field(run):
    standard = magpylib.mu_0 * 240 * 0.03**2 / np.hypot(0.03, 0.0625) ** 3

    def loop(sine, cosine, phase):
        axes, peaks, mixing = np.linalg.svd(np.stack([sine, cosine], axis=-1), full_matrices=False)
        field = peaks * (mixing @ [np.sin(phase), np.cos(phase)])
        rising = np.sign(mixing @ [np.cos(phase), -np.sin(phase)])
        along = peaks * field - rising * (peaks**2 - field**2) / 2
        return 5e-4 / standard * (axes @ along[..., None])[..., 0]

    torque = change_by("hysteresis", replace(CROOKED, runs=(run,)))[0]
    assert_close(torque[[20, 70, 135]], torque_on_magnetisation(run, loop), 2e-3)


def test_the_conductivity_falls_over_the_planned_time():
    two = Protocol((replace(RUN, duration_s=1600.0), RUN))
    found, sound = (
        torques(two, only(*keys), METAL, truth=NOTHING)[0] for keys in (["warming"], [])
    )
    eddy = 2e7 * 4.271284e-16 * 0.6**2 * OMEGA * np.sin(2 * OMEGA * TIME) / 2
    assert_close(found - sound, -3.5e-3 * np.add.outer([0, 1600], TIME) / 2000 * eddy, 2e-4)


class FiniteVolumes:
    """Eddy currents on the faces between `count`³ cells of a body that is square to the axes."""

    def __init__(self, shape, coils, count):
        self.shape, self.coils, self.cell = shape, coils, np.array(shape.edges) / count
        middles, walls = np.arange(count) + 0.5, np.arange(1.0, count)
        self.places, slopes = [], []
        for axis in range(3):
            lines = [(walls if each == axis else middles) / count - 0.5 for each in range(3)]
            self.places.append(np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1))
            factors = [sparse.eye(count)] * 3
            factors[axis] = sparse.csr_array(np.diff(np.eye(count), axis=0) / self.cell[axis])
            slopes.append(reduce(sparse.kron, factors))
        self.gradient = sparse.vstack(slopes).tocsr()
        self.unit = np.vstack([each.reshape(-1, 3) for each in self.places])
        self.points = self.unit * shape.edges + shape.center
        self.along = np.repeat(np.eye(3), len(self.points) // 3, axis=0)
        self.field = sum(magpylib_oracle.field(coil, self.points) for coil in coils)

    def coils_potential(self):
        turn, total = np.linspace(0, 2 * np.pi, 32, endpoint=False), 0
        for coil in self.coils:
            ring = coil.radius * np.stack([np.cos(turn), np.sin(turn), 0 * turn], axis=1)
            distances = np.linalg.norm(self.points[:, None] - ring - coil.center, axis=-1)
            steps = np.cross([0, 0, 1], ring) * coil.turns * magpylib.mu_0 / (2 * len(turn))
            total += (self.along @ steps.T / distances).sum(axis=1)
        return total

    def own_potential(self, current):
        parts = []
        for places, part in zip(self.places, np.split(current, 3), strict=True):
            sizes = places.shape[:3]
            gaps = [np.arange(1 - n, n) * step for n, step in zip(sizes, self.cell, strict=True)]
            distances = np.linalg.norm(np.meshgrid(*gaps, indexing="ij"), axis=0)
            distances[distances == 0] = self.cell.prod() ** (1 / 3) / 2.38  # within a cell
            parts.append(fftconvolve(part.reshape(sizes), 1 / distances, "same").ravel())
        return magpylib.mu_0 / (4 * np.pi) * self.cell.prod() * np.concatenate(parts)

    def current(self, potential, conductivity):
        """For a potential that grows at this rate."""
        weighted = self.gradient.T @ sparse.diags_array(conductivity * np.ones(len(potential)))
        scalar, failed = cg(weighted @ self.gradient, weighted @ potential, rtol=1e-10)
        assert not failed
        return -conductivity * (potential - self.gradient @ scalar)

    def torque(self, current):
        force = np.cross(current[:, None] * self.along, self.field)
        return self.cell.prod() * np.cross(self.points, force)[:, 0].sum()


def extrapolated(shape, torque):
    coarse, fine = (torque(FiniteVolumes(shape, RUN.coils, count)) for count in (10, 20))
    return (4 * fine - coarse) / 3


def test_an_uneven_conductivity_gives_the_torque_of_a_full_solve():
    torque, drawn, scene = change_by("uneven_conductivity", PLAIN, cube=METAL)

    def change(cells):
        potential, uneven = cells.coils_potential(), map_of(drawn)(cells.unit.T)
        return cells.torque(
            cells.current(potential, 2e7 * (1 + uneven)) - cells.current(potential, 2e7)
        )

    expected = extrapolated(scene.test_mass, change) * 0.6**2 * OMEGA * np.sin(2 * OMEGA * TIME) / 2
    assert_close(torque, expected, 1e-2)


@pytest.mark.parametrize("shape", [TestMass(), TestMass((0.046, 0.04, 0.05), (0, 0.01, 0.003))])
def test_self_inductance_comes_with_any_laboratory_and_agrees_with_finite_volumes(shape):
    def second_order(cells):
        first = cells.current(cells.coils_potential(), 2e7)
        return cells.torque(cells.current(cells.own_potential(first), 2e7))

    protocol = Protocol((RUN,), shape)
    found, without = (torques(protocol, each, METAL)[0][0] for each in (only(), None))
    expected = -extrapolated(shape, second_order) * (0.6 * OMEGA * np.sin(OMEGA * TIME)) ** 2
    assert_close(found - without, expected, 1e-2)


def test_the_coulomb_integral_of_a_cube_has_its_closed_form():
    roots = (1 + 2**0.5 - 2 * 3**0.5) / 5 + np.log((1 + 2**0.5) * (2 + 3**0.5)) - np.pi / 3
    assert _coulomb_matrix((1.0, 1.0, 1.0))[0, 0] == pytest.approx(2 * roots, rel=1e-5)


def test_far_from_the_coils_self_inductance_shifts_chi_about_as_in_a_sphere():
    """Off the fibre, a distant coil's pull measures χ. The sphere has the cube's volume."""
    run = replace(RUN, coils=(replace(RUN.coils[0], center=(0, 0, 0.5)),))
    protocol = Protocol((run,), TestMass(center=(0, 0.02, 0)))
    found, without = (torques(protocol, each, METAL, truth=NOTHING)[0] for each in (only(), None))
    unit = torques(protocol, truth=(0, 0, 0, 1))[0]
    x = magpylib.mu_0 * 2e7 * OMEGA * 0.046**2 * (3 / (4 * np.pi)) ** (2 / 3)
    assert_close(found - without, -(x**2) / 105 * unit, 0.2)
