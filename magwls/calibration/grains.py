"""Remanence that sits in grains at unknown places, as a few Gaussian unknowns.

For grains whose moments have the root sum square u, the torques of two runs err with the covariance
(u²/3) ⟨δC_r·δC_s⟩. Here δC is a point dipole's coupling less its mean, and both averages are over
the body. The unknowns are the principal components of that covariance, each with σ = u.
"""

import functools

import jax
import numpy as np
from scipy import sparse

from magwls._runtime.compiling import quick_jit
from magwls._runtime.precision import in_float64
from magwls.calibration.point import Point
from magwls.calibration.run_model import RunModel
from magwls.calibration.unknowns import Unknowns
from magwls.physics.couplings import Quadrature, fields_in_body
from magwls.physics.design import rules_of
from magwls.physics.eddy import volume_nodes
from magwls.physics.setup import Geometry, Setup
from magwls.physics.tolerances import Error, with_errors

UNEVEN_MOMENT = "uneven_moment"
NODES = 8  # along an edge; a covariance needs few digits
STEP = 1e-3  # rad, for central differences
WEAKEST_MODE = 1e-5  # of the strongest; the rest lie below the model's own precision


@quick_jit("quadrature")
def _fields(geometry: Geometry, quadrature: Quadrature) -> jax.Array:
    return fields_in_body(geometry, STEP * np.arange(-1.0, 2.0), NODES, quadrature)


@functools.lru_cache(maxsize=128)
@in_float64
def uneven_couplings(body: Setup, errors: tuple[float, ...] = ()) -> np.ndarray:
    """δC and its derivative by the angle, (2, coils, 3 × nodes), weighted for the covariance."""
    geometry = with_errors(body.geometry, np.array(errors)) if errors else body.geometry
    before, at, after = np.asarray(_fields(geometry, rules_of(body)[0]))[:, 1:]
    couplings = np.array([(after - before) / (2 * STEP), (after - 2 * at + before) / STEP**2])
    weights = volume_nodes(NODES)[1]
    uneven = (couplings - (couplings @ weights)[..., None]) * np.sqrt(weights / 3)
    return uneven.reshape(*uneven.shape[:2], -1)


def grain_unknowns(point: Point, uneven_moment: float) -> Unknowns:
    """For the geometry at `point`, where the runs' couplings are as alike as they really are."""
    couplings, torques, rows, first = [], [], [], 0
    for (model, changes), slopes in zip(point.by_run, point.slopes(False), strict=True):
        places = [model.inputs[name] for name in model.grain_inputs]
        if places:
            couplings.append(_couplings_of(model, changes))
            # Only the mixtures that the drive makes can show, such as the coils' sum.
            _, sizes, mixtures = np.linalg.svd(slopes[:, places], full_matrices=False)
            shown = sizes > 1e-9 * sizes[0]
            torques.append((sizes[:, None] * mixtures)[shown] @ couplings[-1])
            rows += [first + place for place in places]
        first += len(changes)
    by_mode = np.zeros((len(rows), 0))
    if rows and len(stacked := np.vstack(torques)):
        _, sizes, modes = np.linalg.svd(stacked, full_matrices=False)
        by_mode = np.vstack(couplings) @ modes[sizes > WEAKEST_MODE * sizes[0]].T
    count = by_mode.shape[1]
    spread = sparse.csr_array(sparse.eye_array(first, format="csc")[:, rows]) @ sparse.csr_array(
        by_mode
    )
    names = tuple(Error(UNEVEN_MOMENT, str(mode + 1)) for mode in range(count))
    return Unknowns(names, np.full(count, uneven_moment), np.ones(count, dtype=bool), spread)


def is_grain_mode(name: Error) -> bool:
    return name.key == UNEVEN_MOMENT and name.owner.isdigit()


def _couplings_of(model: RunModel, changes: np.ndarray) -> np.ndarray:
    """For each of the run's grain inputs."""
    body = model.bodies[0]
    both = uneven_couplings(body.shape, tuple(model.part(changes, body.geometry_errors).tolist()))
    return both.reshape(-1, both.shape[-1])[: len(model.grain_inputs)]
