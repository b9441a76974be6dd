"""χ varies smoothly through the test mass, by a map w(r) whose mean over the volume is zero.

To first order this needs no new field: δK_jk = (1/μ0) ∫ w b_j·∂b_k/∂θ dV, in the body frame.
"""

import functools
import itertools
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
from scipy.special import eval_legendre

from magwls.model.component import Fault, Now, Scene, Site, Values
from magwls.model.stated import magnetic_property
from magwls.physics.coupling_tables import fields_seen
from magwls.physics.eddy import volume_nodes
from magwls.physics.fields import MU_0
from magwls.physics.terms import SUSCEPTIBILITY, by_pair, pairs

NODES = 8  # along an edge
HIGHEST_DEGREE = 4  # of the polynomials in the map; each degree has the same share of its variance


class UnevenChi(Fault):
    """Its parameters are the upper half of δK for unit sources: at rest, then for each rad."""

    key, usual, on_body = "uneven_chi", 3e-3, True

    def parameters(self, site: Site) -> dict[str, Any] | None:
        if site.setup.body:
            return None
        entries = len(np.triu_indices(3 + len(site.setup.coils))[0])
        chi = magnetic_property(site, SUSCEPTIBILITY)
        return {"chi": chi, "couplings": self.amounts(site, 2, entries)}

    def correlation_root(self, sites: Sequence[Site]) -> np.ndarray:
        roots = []
        for body in (site.placed for site in sites if site.placed):
            fields, turned, curved = fields_seen(body, NODES)
            products = [_dot(fields, turned), _dot(turned, turned) + _dot(fields, curved)]
            roots.append(np.vstack(products) @ _maps() * np.prod(body.geometry.edges) / MU_0)
        return np.vstack(roots)

    def waveforms(self, values: Values, now: Now) -> jax.Array:
        return pairs(now.sources)

    def strengths(self, values: Values, scene: Scene) -> jax.Array:
        (at_rest, per_rad), sources = values["couplings"], scene.source_matrix
        places = np.zeros((len(sources),) * 2, dtype=int)
        places[np.triu_indices(len(sources))] = np.arange(len(at_rest))
        coupling = (at_rest + per_rad * scene.angle)[np.maximum(places, places.T)]
        return values["chi"] * by_pair(sources.T @ coupling @ sources)


def _dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The upper half of the symmetric part of first_j·second_k, at each node."""
    products = np.einsum("jxn,kxn->jkn", first, second)
    return (products + products.transpose(1, 0, 2))[np.triu_indices(len(first))] / 2


@functools.cache
def _maps() -> np.ndarray:
    """Independent maps times the nodes' weights, (nodes, maps). Their mean squares add up to 1."""
    points, weights = volume_nodes(NODES)
    orders = np.array(list(itertools.product(range(HIGHEST_DEGREE + 1), repeat=3)))
    orders = orders[(orders.sum(axis=1) > 0) & (orders.sum(axis=1) <= HIGHEST_DEGREE)]
    maps = np.prod(eval_legendre(orders[..., None], 2 * points[:3]), axis=1)
    alike = np.bincount(orders.sum(axis=1))[orders.sum(axis=1)]
    return (maps * weights).T / np.sqrt(maps**2 @ weights * alike * HIGHEST_DEGREE)
