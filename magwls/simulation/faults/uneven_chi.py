"""χ varies smoothly through the test mass, as χ (1 + w(r)). The mean of w is zero."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from magwls.errors import MagwlsError, non_negative
from magwls.simulation.body import SmoothMap

MOST_DEGREE = 8  # which the volume integrals still resolve


@dataclass(frozen=True)
class UnevenChi:
    """`size` is the RMS of w over the volume. Its shape is a random polynomial of `degree`, with
    the same variance in each of its orthonormal modes."""

    size: float
    degree: int = 3

    def __post_init__(self) -> None:
        non_negative("the uneven χ's size", self.size)
        if self.degree not in range(1, MOST_DEGREE + 1):
            raise MagwlsError(
                f"the uneven χ's degree must be from 1 to {MOST_DEGREE}, not {self.degree!r}"
            )

    def drawn(self, rng: np.random.Generator) -> SmoothMap:
        every = product(range(self.degree + 1), repeat=3)
        modes = tuple(mode for mode in every if 0 < sum(mode) <= self.degree)
        weights = rng.standard_normal(len(modes))
        return SmoothMap(modes, tuple((self.size * weights / np.linalg.norm(weights)).tolist()))
