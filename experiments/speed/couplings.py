"""Coupling coefficients to 1e-7 with their geometry derivatives, beside magpylib.

    python -m experiments.speed.couplings

Both sides do the paper's six placements, on the fewest nodes that reach 1e-7, with derivatives by
each coil's position, tilt and radius and by the cube's size. The peer gets the same reduction to
the cube's faces, calls magpylib's vectorised core, and recomputes only the coil that moves.
magwls starts each call with an empty memo.
"""

import json
from collections.abc import Callable
from typing import Any

import numpy as np
from magpylib.core import current_circle_Hfield
from scipy.spatial.transform import Rotation

from experiments.speed.timing import interleaved, seconds
from magwls.physics.apparatus import PAPER_PENDULUM
from magwls.physics.coupling_tables import MEMO, Couplings, Placed, linearised_couplings
from magwls.physics.couplings import Quadrature, unit_cube_faces
from magwls.physics.fields import MU_0
from magwls.physics.setup import Geometry, setups_of
from magwls.simulation.protocol import stock_protocol

TOLERANCE = 1e-7
CALLS = 4  # in each side's turn; the first finds the processor's caches filled by the other side
# Central differences: one-sided ones do not reach the tolerance at any step.
STEPS = np.array([1e-6, 1e-6, 1e-6, 3e-5, 3e-5, 1e-6, 1e-6])  # position, tilt, radius, cube size
PROTOCOL = stock_protocol()

Outputs = tuple[np.ndarray, np.ndarray]  # (runs, products, 4) and (runs, 13, products, 4)


def directions_of(geometry: Geometry) -> Geometry:
    """Each coil's position, tilt and radius in turn, and then the cube's size."""
    steps = np.eye(13)
    by_coil = steps[:, :12].reshape(13, 2, 6)
    still = Geometry(*(np.zeros((13, *np.shape(part))) for part in geometry))
    return still._replace(
        coil_center=by_coil[..., :3],
        coil_tilt=by_coil[..., 3:5],
        coil_radius=by_coil[..., 5],
        edges=steps[:, [12, 12, 12]],
    )


def ours(face_nodes: int) -> Callable[[], tuple[list[Couplings], list[Couplings]]]:
    geometries = [setup.geometry for setup in setups_of(PROTOCOL, PAPER_PENDULUM)]
    bodies = [Placed(each, Quadrature(face_nodes), False, (0.0,), False) for each in geometries]
    directions = [directions_of(each) for each in geometries]

    def compute() -> tuple[list[Couplings], list[Couplings]]:
        MEMO.clear()
        return linearised_couplings(bodies, directions)

    return compute


def as_the_peers(found: tuple[list[Couplings], list[Couplings]]) -> Outputs:
    """The peer has a row for each product of 1, I_1 and I_2, and its coils have their signs."""

    def table(couplings: Couplings, signs: np.ndarray) -> np.ndarray:
        moment = couplings.moment[..., 0, 3:, :] * signs[:, None]
        pairs = couplings.susceptibility[..., 0, 3:, 3:] * np.outer(signs, signs)
        rows = np.zeros((*moment.shape[:-2], 6, 4))
        rows[..., 1:3, :3], rows[..., 3:, 3] = moment, pairs[..., [0, 0, 1], [0, 1, 1]] * (1, 2, 1)
        return rows

    signs = [np.array([coil.sign for coil in run.coils]) for run in PROTOCOL.runs]
    values, derivatives = (np.array(list(map(table, each, signs))) for each in found)
    return values, derivatives


def peer(face_nodes: int) -> Callable[[], Outputs]:
    unit_points, unit_areas = unit_cube_faces(face_nodes)
    moves = np.vstack([np.zeros(7), np.diag(STEPS), -np.diag(STEPS)])  # (15, 7)
    turns = Rotation.from_euler("xy", moves[:, 3:5]).as_matrix()
    sides = PROTOCOL.test_mass.edges[0] + moves[:, 6]
    resized = np.flatnonzero(moves[:, 6])
    bodies = [Rotation.from_euler("y", r.orientation_deg, degrees=True) for r in PROTOCOL.runs]

    def placement(coils: Any, body: np.ndarray) -> Outputs:
        points, areas = body @ unit_points, body @ unit_areas
        sweep = points[1] * areas[2] - points[2] * areas[1]
        fields = []
        for coil in coils:
            offsets = sides[:, None, None] * points - (coil.center + moves[:, :3])[..., None]
            local = turns.transpose(0, 2, 1) @ offsets
            across = np.sqrt(local[:, 0] ** 2 + local[:, 1] ** 2 + 1e-24)
            radius = np.repeat(coil.radius + moves[:, 5], across.shape[1])
            current = np.full_like(radius, MU_0 * coil.sign * coil.turns)
            field = current_circle_Hfield(radius, across.ravel(), local[:, 2].ravel(), current)
            local[:, :2] *= (field[0].reshape(across.shape) / across)[:, None]
            local[:, 2] = field[2].reshape(across.shape)
            fields.append(turns @ local)
        table = np.zeros((2, len(moves), 6, 4))  # with the first coil moved, then the second
        for moved, (own, other) in enumerate([fields, fields[::-1]]):
            flux = np.einsum("mwp,wp->mp", own, areas) @ points.T
            moment = own @ sweep + np.cross(flux, [1.0, 0.0, 0.0])
            table[moved, :, 1 + moved, :3] = moment @ body
            swept, volume = own * sweep, sides**3 / MU_0
            table[moved, :, 3 + 2 * moved, 3] = np.einsum("mwp,mwp->m", swept, own) * volume / 2
            mixed = swept.reshape(len(moves), -1) @ other[0].ravel()
            mixed[resized] = np.einsum("mwp,mwp->m", swept[resized], other[resized])
            table[moved, :, 4, 3] = mixed * volume
        both = table[0] + table[1]
        both[:, 4] /= 2
        table[:, resized] = both[resized]
        slopes = (table[:, 1:8] - table[:, 8:]) / (2 * STEPS[:, None, None])
        return both[0], np.concatenate([slopes[0, :6], slopes[1]])

    def compute() -> Outputs:
        pairs = zip(PROTOCOL.runs, bodies, strict=True)
        values, slopes = zip(*(placement(r.coils, b.as_matrix()) for r, b in pairs), strict=True)
        return np.array(values), np.array(slopes)

    return compute


def differences(found: Outputs, expected: Outputs) -> list[float]:
    """Of the values and of the derivatives, over the largest moment or χ entry of that kind."""
    return [
        max(
            float(np.abs(a[..., kind] - b[..., kind]).max() / np.abs(b[..., kind]).max())
            for kind in (slice(0, 3), 3)
        )
        for a, b in zip(found, expected, strict=True)
    ]


def measure(repeats: int = 50) -> dict[str, Any]:
    converged = peer(16)()
    face_nodes = next(n for n in range(4, 16) if differences(peer(n)(), converged)[0] < TOLERANCE)
    with_jax, with_magpylib = ours(face_nodes), peer(face_nodes)
    first_call = seconds(with_jax)
    turns = dict(enumerate([with_jax] * CALLS + [with_magpylib] * CALLS))
    times = np.reshape([*interleaved(turns, repeats).values()], (2, CALLS))
    jax_seconds, magpylib_seconds = times.min(axis=1).tolist()
    found = as_the_peers(with_jax())
    values, derivatives = differences(found, with_magpylib())
    return {
        "placements": len(PROTOCOL.runs),
        "face_nodes": face_nodes,
        "jax_seconds": jax_seconds,
        "magpylib_seconds": magpylib_seconds,
        "speedup": magpylib_seconds / jax_seconds,
        "speedup_first_in_turn": float(times[1, 0] / times[0, 0]),
        "compile_seconds": first_call - jax_seconds,
        "error_against_converged": differences(found, converged)[0],
        "value_difference": values,
        "derivative_difference": derivatives,
    }


if __name__ == "__main__":
    print(json.dumps(measure(), indent=2))
