"""How far a placement's coils are from everything that they must keep clear of."""

import functools
import itertools

import numpy as np
from scipy.spatial.transform import Rotation

from magwls.physics.apparatus import Coil, TestMass
from magwls.physics.couplings import clearance, winding_points
from magwls.planning.settings import ORIENTATIONS_DEG, Limits

_clearance = functools.lru_cache(maxsize=256)(clearance)
_winding_points = functools.lru_cache(maxsize=64)(winding_points)


def spare_clearance(coils: tuple[Coil, ...], test_mass: TestMass, limits: Limits) -> np.ndarray:
    """Each distance less its limit, in m: to the test mass, to the fibre, and between coils."""
    to_body = [_clearance(coil, test_mass, turn) for coil in coils for turn in ORIENTATIONS_DEG]
    to_fibre = [np.hypot(*_winding_points(coil)[:, 1:].T).min() for coil in coils]
    between = list(itertools.starmap(_gap, itertools.combinations(coils, 2)))
    return np.append(
        np.subtract(to_body, limits.clearance), np.subtract(to_fibre + between, limits.coil_gap)
    )


def _gap(first: Coil, second: Coil) -> float:
    turn = Rotation.from_euler("xy", first.tilt_deg, degrees=True)
    x, y, z = turn.inv().apply(_winding_points(second) - first.center).T
    across = np.maximum(np.abs(np.hypot(x, y) - first.radius) - first.depth / 2, 0)
    return float(np.hypot(across, np.maximum(np.abs(z) - first.width / 2, 0)).min())
