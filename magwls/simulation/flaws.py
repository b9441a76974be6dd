"""The torque on a body in a laboratory: one that may be uneven, anisotropic and lossy.

In the terms of `torque_tables`, with the relative maps v of χ and w of σ, and the tensor T,

    K_jk = (1/μ₀) ∫ (1 + v) (B_j + T B_j)·B_k′ dV,
    E_jk = −∫ (1 + w) a_j·a_k′ dV,    D_jk = ∫ (1 + w) a_j′·a_k′ dV.

Source j magnetises or induces, and source k acts on the result. K is exact. E and D are right to
first order in w, since the eddy currents make the Joule heat stationary.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.constants import mu_0

from magwls.simulation.body import Material, Scene
from magwls.simulation.currents import Tones, steady
from magwls.simulation.self_inductance import inductance_table
from magwls.simulation.torque_tables import Interior, field_at, interior, overlap


class Term(NamedTuple):
    """A share of the torque or of the drag: Σ weights_j(t) table_jk(θ) I_k(t)."""

    weights: Callable[[np.ndarray], np.ndarray]  # from times (n,) to (n, j)
    table: np.ndarray  # (powers, j, sources)
    is_drag: bool = False


# The tones are the currents of all the sources, the ambient field's among them.
TermMaker = Callable[[Interior, Scene, Material, Tones], Term]


@dataclass(frozen=True)
class SmoothMap:
    """A function in a cuboid: a sum of `weights` times products of three Legendre polynomials.

    Each of `modes` gives their degrees along the body's x, y and z, and has a mean square of one.
    """

    modes: tuple[tuple[int, ...], ...] = ((0, 0, 0),)
    weights: tuple[float, ...] = (0.0,)

    def __call__(self, places: np.ndarray) -> np.ndarray:
        """At `places` (3, n), which are from the centre and in units of the edges."""
        degrees = np.array(self.modes).T
        each = np.arange(degrees.max() + 1)
        x, y, z = np.sqrt(2 * each + 1) * legvander(2 * places, each[-1])
        return (x[:, degrees[0]] * y[:, degrees[1]] * z[:, degrees[2]]) @ self.weights

    @classmethod
    def drawn(cls, size: float, rng: np.random.Generator, degree: int = 3) -> "SmoothMap":
        """A polynomial of `degree` with no mean, an RMS of `size`, and no favoured mode."""
        every = product(range(degree + 1), repeat=3)
        modes = tuple(mode for mode in every if 0 < sum(mode) <= degree)
        weights = rng.standard_normal(len(modes))
        return cls(modes, tuple((size * weights / np.linalg.norm(weights)).tolist()))


class Flaws(NamedTuple):
    """How a body departs from a uniform and linear one, in its own frame and in one run."""

    uneven_chi: SmoothMap = SmoothMap()  # v
    anisotropy: np.ndarray = np.zeros((3, 3))  # T
    speck_places: np.ndarray = np.zeros((3, 0))  # from the centre, in units of the edges
    speck_shares: np.ndarray = np.zeros(0)  # of χ times the volume; the rest of the body has less
    loss: float = 0.0  # rad, by which the magnetisation lags each tone of the currents
    uneven_conductivity: SmoothMap = SmoothMap()  # w
    conductivity_change: float = 0.0  # as a share, at the run's start
    conductivity_drift: float = 0.0  # 1/s
    further: tuple[TermMaker, ...] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class FlawedMaterial(Material):
    """Its eddy currents have self-inductance, even with no flaws. χ and σ are volume means."""

    flaws: Flaws


def terms_of(scene: Scene, material: FlawedMaterial, currents: Tones, reach: float) -> list[Term]:
    """All of the torque and the drag but the remanence's."""
    inside, flaws, edges = interior(scene, reach), material.flaws, scene.test_mass.edges
    places = inside.grid.points * (edges[0] / np.array(edges))[:, None]
    sources = currents.beside(steady([1.0]))
    terms = [term(inside, scene, material, sources) for term in flaws.further]

    share = 1 + flaws.uneven_chi(places) - flaws.speck_shares.sum()
    induced = _induced(inside, inside.field, flaws.anisotropy, inside.volumes * share)
    if flaws.speck_shares.size:
        field = field_at(scene, reach, flaws.speck_places * np.array(edges)[:, None])
        induced += _induced(inside, field, np.zeros((3, 3)), np.prod(edges) * flaws.speck_shares)
    lagging = sources * np.exp(-1j * flaws.loss * np.sign(sources.frequencies_hz))[:, None]
    terms.append(Term(lagging.values, material.susceptibility * _driven(inside, induced)))
    if not material.conductivity:
        return terms

    def times_conductivity(tones: Tones, power: int = 1) -> Callable[[np.ndarray], np.ndarray]:
        def weights(time: np.ndarray) -> np.ndarray:
            share = 1 + flaws.conductivity_change + flaws.conductivity_drift * time[:, None]
            return (material.conductivity * share) ** power * tones.values(time)

        return weights

    volumes = inside.volumes * (1 + flaws.uneven_conductivity(places))
    turning = inside.turning(inside.potential)
    eddy, drag = (overlap(each, turning, volumes) for each in (inside.potential, turning))
    return [
        *terms,
        Term(times_conductivity(sources.rates()), inside.table(-eddy)),
        Term(times_conductivity(sources), _driven(inside, drag), is_drag=True),
        Term(times_conductivity(sources.rates().rates(), 2), inductance_table(inside, edges)),
    ]


def _induced(
    inside: Interior, field: np.ndarray, anisotropy: np.ndarray, volumes: np.ndarray
) -> np.ndarray:
    """K at each angle, from the `field` at points that stand for `volumes` (m³)."""
    return overlap((np.eye(3) + anisotropy) @ field, inside.turning(field), volumes) / mu_0


def _driven(inside: Interior, coupling: np.ndarray) -> np.ndarray:
    """The table of `coupling` (angles, sources, sources), without the ambient field's own term."""
    table = inside.table(coupling).copy()
    table[:, -1, -1] = 0.0
    return table
