"""The errors that move coils and bodies, which the couplings must follow."""

import functools

import numpy as np

from magwls.model.parameters import Parameter
from magwls.model.stated import tolerances
from magwls.physics.setup import Geometry, Setup
from magwls.physics.tolerances import TOLERANCES, Uncertainty

GEOMETRIC = {key: row.moves for key, row in TOLERANCES.items() if row.moves}


def geometry_errors(
    body: Setup, uncertainty: Uncertainty
) -> tuple[list[Parameter | float], Geometry]:
    """A body's errors, and along a leading axis how one unit of each changes its geometry."""
    geometry = body.geometry
    by_key = [
        tolerances(body, uncertainty, key, getattr(geometry, field))
        for key, field in GEOMETRIC.items()
    ]
    errors = [error for own in by_key for error in own]
    shapes = tuple(map(np.shape, geometry))
    return errors, _directions(shapes, tuple(map(len, by_key)))


@functools.lru_cache(maxsize=16)
def _directions(shapes: tuple[tuple[int, ...], ...], counts: tuple[int, ...]) -> Geometry:
    """A single error of a field with several entries moves them all, as that of a cube's side."""
    directions = Geometry(*(np.zeros((sum(counts), *shape)) for shape in shapes))
    for field, count, end in zip(GEOMETRIC.values(), counts, np.cumsum(counts), strict=True):
        getattr(directions, field).reshape(sum(counts), -1)[end - count : end] = np.eye(count)
    return directions


def moved(geometry: Geometry, directions: Geometry, errors: np.ndarray) -> Geometry:
    if not errors.any():
        return geometry
    pairs = zip(geometry, directions, strict=True)
    return Geometry(*(stated + (along.T @ errors).T for stated, along in pairs))
