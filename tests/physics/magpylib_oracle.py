"""Couplings by another route: magpylib's fields, and the energy's derivative under rotation."""

import magpylib
import numpy as np
from scipy.spatial.transform import Rotation


def field(coil, points, winding_nodes=5):
    """T/A at `points` (points, 3)."""
    nodes, weights = np.polynomial.legendre.leggauss(winding_nodes if coil.width else 1)
    turn = Rotation.from_euler("xy", coil.tilt_deg, degrees=True)
    loops = [
        magpylib.current.Circle(
            diameter=2 * coil.radius + across * coil.depth,
            current=coil.sign * coil.turns * first * second / 4,
            position=coil.center + turn.apply([0, 0, along * coil.width / 2]),
            orientation=turn,
        )
        for across, first in zip(nodes, weights, strict=True)
        for along, second in zip(nodes, weights, strict=True)
    ]
    return magpylib.getB(loops, points, sumup=True)


def torque(coils, currents, test_mass, orientation_deg, ambient_field, truth, nodes=10):
    """N m about the fibre, from a volume integral of the energy at four small angles."""
    position, weight = np.polynomial.legendre.leggauss(nodes)
    grid = np.stack(np.meshgrid(*[position] * 3), axis=-1).reshape(-1, 3) * test_mass.edges / 2
    share = np.einsum("i,j,k->ijk", weight, weight, weight).ravel() / 8
    body = Rotation.from_euler("xyz", test_mass.rotation_deg, degrees=True) * Rotation.from_euler(
        "y", orientation_deg, degrees=True
    )

    def coenergy(angle):
        twist = Rotation.from_euler("x", angle)
        points = twist.apply(body.apply(grid) + test_mass.center)
        total = sum(i * field(c, points) for c, i in zip(coils, currents, strict=True))
        total = total + np.asarray(ambient_field)
        induced = truth[3] * np.prod(test_mass.edges) / (2 * magpylib.mu_0)
        return share @ (total @ (twist * body).apply(truth[:3]) + induced * (total**2).sum(axis=1))

    step = 1e-3
    near, far = (coenergy(k * step) - coenergy(-k * step) for k in (1, 2))
    return (8 * near - far) / (12 * step)
