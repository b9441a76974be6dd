"""Properties that vary through the test mass, by a map w(r) whose mean over the volume is zero.

To first order this needs no new field: δK_jk = (1/μ0) ∫ w b_j·b′_k dV and δE_jk = −∫ w a_j·a′_k dV.
"""

import functools
import itertools

import numpy as np
from scipy.special import eval_legendre

from magwls.model.run_state import RunState
from magwls.model.strays import terms_of
from magwls.physics.eddy import volume_nodes
from magwls.physics.fields import MU_0
from magwls.physics.interior import NODES

HIGHEST_DEGREE = 4  # of the polynomials in a map; each degree has the same share of its variance


def magnetised(run: RunState, response: np.ndarray | float = 1.0) -> np.ndarray:
    """The torque of χ if all the test mass were where one node is: (nodes, terms).

    `response` multiplies what the ambient field and each current induce.
    """
    body = run.test_mass
    fields, turned = _at_nodes(run, body.interior.fields)
    form = np.reshape(response, (-1, 1)) * (fields @ turned.mT)
    return terms_of(form) * (body.chi / MU_0 * body.interior.edges.prod())


def conducting(run: RunState) -> np.ndarray:
    """The same for the eddy currents."""
    body = run.test_mass
    potentials, turned = _at_nodes(run, body.interior.potentials)
    torques = terms_of(-run.rates[:, None] * (potentials @ turned.mT), turned @ turned.mT)
    return torques * (body.conductivity * body.interior.edges.prod())


def _at_nodes(run: RunState, vectors: np.ndarray) -> np.ndarray:
    """(2, nodes, 1 + coils, 3)."""
    return np.tensordot(vectors, run.sources, (1, 0)).transpose(0, 2, 3, 1)


@functools.cache
def smooth_maps() -> np.ndarray:
    """Independent maps times the nodes' shares, (maps, nodes). Their mean squares add up to 1."""
    points, shares = volume_nodes(NODES)
    orders = np.array(list(itertools.product(range(HIGHEST_DEGREE + 1), repeat=3)))
    orders = orders[(orders.sum(axis=1) > 0) & (orders.sum(axis=1) <= HIGHEST_DEGREE)]
    maps = np.prod(eval_legendre(orders[..., None], 2 * points[:3]), axis=1)
    alike = np.bincount(orders.sum(axis=1))[orders.sum(axis=1)]
    return maps * shares / np.sqrt(maps**2 @ shares * alike * HIGHEST_DEGREE)[:, None]
