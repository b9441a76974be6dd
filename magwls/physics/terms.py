"""What is measured, and the paper's two terms: N = I·C m + χ I·K I.

Each term is a sum of waveforms, which vary in time and depend on the drive alone, times
coefficients, which depend on the apparatus alone. Importing this does not load JAX.
"""

import functools
from typing import NamedTuple

import numpy as np

from magwls.physics.setup import Numbers


class Measurand(NamedTuple):
    name: str
    unit: str
    requirement: str | None = None  # the field of `Requirements` that judges it
    plausible: float = 0.0  # the σ that stands in for it where the runs do not determine it


MOMENT = tuple(Measurand(f"m_{axis}", "A m²", "moment", 1e-6) for axis in "xyz")
SUSCEPTIBILITY = Measurand("chi", "", "susceptibility", 1e-3)
MAGNETIC = {measurand.name: measurand for measurand in (*MOMENT, SUSCEPTIBILITY)}


def measurand_named(name: str) -> Measurand:
    """Any name but the test mass's four is that of a regressor's coefficient."""
    return MAGNETIC.get(name) or Measurand(name, "N m per unit")


_upper_half = functools.cache(np.triu_indices)


def pairs(sources: Numbers) -> Numbers:
    """The product of every two entries along the last axis, each pair once."""
    first, second = _upper_half(sources.shape[-1])
    return sources[..., first] * sources[..., second]


def by_pair(matrix: Numbers) -> Numbers:
    """What turns `pairs` of c into cᵀ `matrix` c, for a symmetric matrix in the last two axes."""
    first, second = _upper_half(matrix.shape[-1])
    return matrix[..., first, second] * np.where(first == second, 1.0, 2.0)


def waveforms(currents: np.ndarray) -> np.ndarray:
    """From currents (samples, coils): 1 for the ambient field, each current, then their pairs."""
    sources = np.column_stack([np.ones(len(currents)), currents])
    return np.hstack([sources, pairs(sources)])
