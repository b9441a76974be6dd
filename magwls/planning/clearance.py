"""How far a placement's coils are from everything that they must keep clear of."""

import functools
import itertools
from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from magwls.physics.apparatus import Coil, TestMass
from magwls.physics.couplings import clearance, winding_points
from magwls.planning.settings import Limits
from magwls.simulation.mounting import on_stage
from magwls.simulation.protocol import PlannedRun

ROUNDING = 1e-6  # m; the windings' points are a degree apart, so a distance is no better than this
_clearance = functools.lru_cache(maxsize=1024)(clearance)
_winding_points = functools.lru_cache(maxsize=64)(winding_points)
_on_stage = functools.lru_cache(maxsize=64)(on_stage)


def spare_clearance(
    coils: tuple[Coil, ...], test_mass: TestMass, limits: Limits, twist_deg: float = 0.0
) -> np.ndarray:
    """Each distance less its limit, in m: to the test mass, to the fibre, and between coils."""
    to_body = [
        _clearance(coil, test_mass, turn, twist_deg)
        for coil in coils
        for turn in limits.orientations_deg
    ]
    to_fibre = [np.hypot(*_winding_points(coil)[:, 1:].T).min() for coil in coils]
    between = list(itertools.starmap(_gap, itertools.combinations(coils, 2)))
    return np.append(
        np.subtract(to_body, limits.clearance), np.subtract(to_fibre + between, limits.coil_gap)
    )


def least_gap(coils: Sequence[Coil], others: Sequence[Coil]) -> float:
    """Between the windings of two sets of coils, in m."""
    return min(_gap(coil, other) for coil in coils for other in others)


@functools.lru_cache(maxsize=256)
def _gap(first: Coil, second: Coil) -> float:
    turn = Rotation.from_euler("xy", first.tilt_deg, degrees=True)
    x, y, z = turn.inv().apply(_winding_points(second) - first.center).T
    across = np.maximum(np.abs(np.hypot(x, y) - first.radius) - first.depth / 2, 0)
    return float(np.hypot(across, np.maximum(np.abs(z) - first.width / 2, 0)).min())


def spare_distances(run: PlannedRun, test_mass: TestMass, limits: Limits) -> dict[str, float]:
    """By the limit's key, how far (m) the run's coils are within it, where its stage puts them."""
    coils = staged_coils(run)
    to_body, others = np.split(
        spare_clearance(coils, test_mass, limits, run.twist_deg),
        [len(coils) * len(limits.orientations_deg)],
    )
    if run.reference:
        gaps = [_clearance(coil, run.reference.shape, 0.0, run.twist_deg) for coil in coils]
        to_body = np.append(to_body, min(gaps) - limits.clearance)
    reach = limits.reach - np.abs([coil.center[1:] for coil in coils]).max()
    return {"clearance": to_body.min(), "coil_gap": others.min(), "reach": reach}


def keeps_limits(run: PlannedRun, test_mass: TestMass, limits: Limits) -> bool:
    return bool(min(spare_distances(run, test_mass, limits).values()) > -ROUNDING)


def staged_coils(run: PlannedRun) -> tuple[Coil, ...]:
    """In the laboratory frame."""
    return _on_stage(run.coils, run.stage)
