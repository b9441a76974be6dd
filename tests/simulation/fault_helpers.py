"""What the tests of a laboratory's faults share."""

import numpy as np
from scipy.signal import lsim

from magwls.physics.apparatus import PAPER_PENDULUM
from magwls.simulation.faults.registry import with_faults
from magwls.simulation.laboratory import simulate_laboratory
from tests.physics import magpylib_oracle
from tests.simulation.test_injection import INSULATOR, TIME, built, held, silence

NOTHING = (0.0, 0.0, 0.0, 0.0)
AMBIENT = (2e-5, 1.5e-5, -2.5e-5)


def torques(protocol, laboratory=None, cube=INSULATOR, **options):
    """Each run's torque on a held body with no noise, and the apparatus."""
    noise = silence(protocol, "torque")
    campaign, _, true = simulate_laboratory(
        held(protocol), laboratory, cube=cube, noise=noise, **options
    )
    return np.array([run.signal for run in campaign.runs]), true


def draws(protocol, key, size, count):
    """That many apparatuses with this fault alone, and nothing recorded."""
    sound, rng = built(protocol, None), np.random.default_rng(0)
    return [with_faults(sound, {key: size}, (), rng) for _ in range(count)]


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def response(torque):
    """The angle of the linear pendulum, from rest, by SciPy."""
    omega, inertia = 2 * np.pi * PAPER_PENDULUM.resonance_hz, PAPER_PENDULUM.inertia
    system = ([1 / inertia], [1, omega / PAPER_PENDULUM.quality_factor, omega**2])
    return lsim(system, torque, TIME)[1]


def volume_rule(shape, count):
    nodes, weights = np.polynomial.legendre.leggauss(count)
    grid = np.stack(np.meshgrid(nodes, nodes, nodes), axis=-1).reshape(-1, 3) * shape.edges / 2
    shares = np.einsum("i,j,k->ijk", weights, weights, weights).ravel() / 8
    return grid, shares * np.prod(shape.edges)


def field_at(scene, amperes, points):
    fields = [magpylib_oracle.field(coil, points) for coil in scene.coils]
    return np.tensordot(amperes, fields, 1) + scene.ambient_field
