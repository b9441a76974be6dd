"""A fault times the error of a stated quantity, where only that product shows the error.

A field along the fibre gives no torque, so the runs leave it as uncertain as it was stated. But an
anisotropic χ turns it into a moment across the fibre, which looks like remanence. A fit that is
linear about the stated field would leave that out of its error bars.

With the fault's unknowns t = t̂ + δt and the error b, the product is t̂ b + δt b. The first term is
linear in b, and may measure it. The second is taken as Gaussian, with the mean square of that b.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from magwls.inference.posterior import Posterior
from magwls.model.fault import Fault
from magwls.model.faults import faults_in
from magwls.model.parameters import Name
from magwls.model.point import Point
from magwls.model.unknowns import MODE, Unknowns, fault_roots, stray_inputs

ROUNDS = 4  # for the mean square of the error, which starts from its prior


class Product(NamedTuple):
    unknowns: Unknowns  # one for each of the fault's shapes, at an error of its stated σ
    error: Name
    modes: np.ndarray  # the places of the fault's modes among the fit's unknowns
    to_shapes: np.ndarray  # (shapes, modes)


def products_of(point: Point, known: Unknowns) -> list[Product]:
    """For each fault among the `known` that `multiplies` an error that is among them too."""
    sigmas = dict(zip(known.names, known.sigmas.tolist(), strict=True))
    return [
        _product(point, known, fault, fault.multiplies, sigmas[fault.multiplies])
        for fault in faults_in(point.models[0].campaign)
        if fault.multiplies in sigmas and known.having(fault.key).any()
    ]


def _product(point: Point, known: Unknowns, fault: Fault, error: Name, sigma: float) -> Product:
    runs, inputs, _ = stray_inputs(point)
    modes, strays = np.flatnonzero(known.having(fault.key)), np.concatenate(inputs)
    root, per_error = (
        np.vstack(fault_roots(fault, runs, shapes)) for shapes in (fault.shapes, fault.per_error)
    )
    to_shapes = np.linalg.lstsq(root, known.to_inputs[:, modes][strays].toarray())[0]
    columns = np.zeros((len(point.changes), root.shape[1]))
    columns[strays] = per_error * sigma
    names = (Name(fault.key, MODE, f"times {error} {n + 1}") for n in range(root.shape[1]))
    like, size = known.parameters[modes[0]]._replace(sized_with=None), known.sigmas[modes[0]]
    parameters = tuple(like._replace(name=name) for name in names)
    unknowns = Unknowns(parameters, np.full(len(parameters), size), sparse.csr_array(columns))
    return Product(unknowns, error, modes, to_shapes)


def with_learnt_products(posterior: Posterior, products: Sequence[Product]) -> Posterior:
    """`posterior` has the `products`' unknowns, at zero. They get the covariance that is left by
    what the runs say of both factors."""
    for product in products:
        own = np.array([name in product.unknowns.names for name in posterior.unknowns.names])
        mixing = sparse.eye_array(len(own), format="lil")
        mixing[np.ix_(own, own)] = _root(posterior, product, own)
        posterior = posterior.mixed(sparse.csr_array(mixing))
    return posterior


def _root(posterior: Posterior, product: Product, own: np.ndarray) -> np.ndarray:
    """Of that covariance, (shapes, shapes). Each unknown is taken in units of its σ.

    The factors are found with the product free, or the fault times the stated value would be taken
    for it.
    """
    unknowns, to_shapes = posterior.unknowns, product.to_shapes
    places = np.append(product.modes, unknowns.names.index(product.error))
    scales = unknowns.sigmas[places]
    means = (posterior.start + posterior.step())[places] / scales
    picked = np.equal.outer(np.arange(len(own)), places) / scales
    covariance, unit = picked.T @ posterior.solve(picked), np.eye(len(to_shapes))
    # A mixture of the shapes that is no mode is as unknown as it was.
    doubt = unit + to_shapes @ (covariance[:-1, :-1] - np.eye(len(product.modes))) @ to_shapes.T
    fault, prior = to_shapes @ means[:-1], covariance[-1, -1]

    test, square = posterior.fitting(posterior.fitted & ~own).score_test(scales[0] * own), prior
    mixtures = test.own / scales[0]
    normal, projection = mixtures * test.strengths @ mixtures.T, mixtures @ test.scores
    for _ in range(ROUNDS):
        beside_doubt = np.linalg.solve(unit + square * doubt @ normal, fault)
        variance = 1 / (1 / prior + beside_doubt @ normal @ fault)
        square = variance + (variance * beside_doubt @ projection) ** 2
    variances, axes = np.linalg.eigh(prior * np.outer(fault, fault) + square * doubt)
    return axes * np.sqrt(np.maximum(variances, 0))
