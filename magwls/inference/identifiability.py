"""Which parameters, and which combinations of the rest, a design determines."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from magwls.physics.terms import Measurand, measurand_named

WEAKEST = 1e-6  # a coupling below this share of its natural size counts as none


@dataclass(frozen=True, eq=False)
class Determined:
    """The quantities `matrix @ parameters` that the runs determine, in reduced row echelon form.

    Row k has a 1 at `pivots[k]`, and its other entries only on parameters that no row leads.
    So the design of the combinations is the full design's columns `pivots`.
    """

    parameters: tuple[str, ...]
    matrix: np.ndarray  # (combinations, parameters)
    pivots: tuple[int, ...]

    @property
    def names(self) -> tuple[str, ...]:
        """A parameter's own name where it stands alone, else a sum such as `m_z + 0.6242 m_y`."""
        return tuple(
            self.parameters[pivot]
            + "".join(
                f" {'+' if weight > 0 else '-'} {abs(weight):.4g} {self.parameters[index]}"
                for index, weight in enumerate(row)
                if weight and index != pivot
            )
            for pivot, row in zip(self.pivots, self.matrix, strict=True)
        )

    @property
    def leading(self) -> list[Measurand]:
        """The parameter that leads each combination, and gives it its unit and its requirement."""
        return [measurand_named(self.parameters[pivot]) for pivot in self.pivots]

    def combine(self, parameters: Sequence[float]) -> np.ndarray:
        """The combinations' values, from those of the first parameters; any others are zero."""
        return self.matrix[:, : len(parameters)] @ parameters

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Parameters that give the combinations these `values`; those that lead none are zero."""
        return values @ np.eye(len(self.parameters))[list(self.pivots)]

    @property
    def undetermined(self) -> tuple[str, ...]:
        return tuple(name for name in self.parameters if name not in self.names)


def determined_by(design: np.ndarray, scales: np.ndarray, parameters: Sequence[str]) -> Determined:
    """From a design with its drift removed, (rows, parameters), and its columns' natural norms.

    Scaling by the columns' own norms would blow a symmetry's rounding error up into a signal.
    """
    scales = np.where(scales > 0, scales, 1.0)
    remainder = np.asarray(np.linalg.qr(design / scales, mode="r"))
    scaled, pivots = remainder.copy(), []
    while True:
        norms = np.linalg.norm(remainder, axis=0)
        if norms.max() <= WEAKEST:
            break
        pivots.append(int(np.argmax(norms > 0.999 * norms.max())))
        direction = remainder[:, pivots[-1]] / norms[pivots[-1]]
        remainder = remainder - np.outer(direction, direction @ remainder)
    pivots.sort()
    matrix = np.linalg.lstsq(scaled[:, pivots], scaled, rcond=None)[0]
    matrix[np.abs(matrix) < WEAKEST] = 0.0
    matrix[:, pivots] = np.eye(len(pivots))
    matrix *= scales / scales[pivots][:, None]
    return Determined(tuple(parameters), matrix, tuple(pivots))
