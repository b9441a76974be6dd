"""The simulated test mass: what it is made of, and where it hangs among the sources of field.

The body frame has its origin at the body's centre and its axes along the edges. Its point r lies
in the laboratory at R_x(twist + angle) (R_xyz(rotation) R_y(orientation) r + center), where x is
the fibre and `angle` is the swing from rest. Every class is hashable, so that it can key a cache.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from magwls.errors import MagwlsError, finite, finite_vector, non_negative
from magwls.physics.apparatus import Coil, TestMass

# From points (3, n) in m to B (T) and A (T m) there for a unit current, in the laboratory frame.
Source = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True)
class Dipole:
    """A point-like piece that turns with the pendulum: `place` (m) and `moment` (A m²).

    Both are in the body frame. The place may lie outside the body.
    """

    place: tuple[float, ...]
    moment: tuple[float, ...]

    def __post_init__(self) -> None:
        vars(self).update(
            place=finite_vector("place", self.place, 3),
            moment=finite_vector("moment", self.moment, 3),
        )


@dataclass(frozen=True)
class Material:
    """A uniform `moment` (A m², body frame), with `grains` on top of it; `conductivity` in S/m."""

    moment: tuple[float, ...]
    susceptibility: float
    conductivity: float = 0.0
    grains: tuple[Dipole, ...] = ()

    def __post_init__(self) -> None:
        vars(self).update(
            moment=finite_vector("moment", self.moment, 3),
            susceptibility=finite("susceptibility", self.susceptibility),
            conductivity=non_negative("conductivity", self.conductivity),
            grains=tuple(self.grains),
        )


@dataclass(frozen=True)
class Scene:
    """The geometry of one run. `twist_deg` is the rest angle about the fibre.

    `ambient_field` (T, at the origin) and `ambient_gradient` (T/m, symmetric and traceless) are
    steady, and in the laboratory frame. Any `strays` are further sources, which follow the coils
    and have currents of their own. They must be smooth throughout the body.
    """

    coils: tuple[Coil, ...]
    test_mass: TestMass
    orientation_deg: float = 0.0
    twist_deg: float = 0.0
    ambient_field: tuple[float, ...] = (0.0, 0.0, 0.0)
    ambient_gradient: tuple[tuple[float, ...], ...] | None = None
    strays: tuple[Source, ...] = ()

    def __post_init__(self) -> None:
        vars(self).update(
            coils=tuple(self.coils),
            orientation_deg=finite("orientation_deg", self.orientation_deg),
            twist_deg=finite("twist_deg", self.twist_deg),
            ambient_field=finite_vector("ambient_field", self.ambient_field, 3),
        )
        if not self.coils:
            raise MagwlsError("a scene needs at least one coil")
        if self.ambient_gradient is not None:
            vars(self).update(ambient_gradient=_vacuum_gradient(self.ambient_gradient))

    @property
    def current_count(self) -> int:
        return len(self.coils) + len(self.strays)

    def pose(self, angles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The body's axes (angles, 3, 3) and centre (angles, 3, 1), at `angles` (rad) from rest.

        Body points (3, n) lie in the laboratory at `axes @ points + center`.
        """
        turned = Rotation.from_euler("y", self.orientation_deg, degrees=True)
        mounted = Rotation.from_euler("xyz", self.test_mass.rotation_deg, degrees=True) * turned
        about_fibre = np.outer(np.radians(self.twist_deg) + angles, (1.0, 0.0, 0.0))
        twist = Rotation.from_rotvec(about_fibre).as_matrix()
        return twist @ mounted.as_matrix(), twist @ np.array(self.test_mass.center)[:, None]


def _vacuum_gradient(rows: tuple[tuple[float, ...], ...]) -> tuple[tuple[float, ...], ...]:
    """`rows` as tuples, if they are the gradient of a field that has no curl and no divergence."""
    if not hasattr(rows, "__len__") or len(rows) != 3:
        raise MagwlsError(f"ambient_gradient must have 3 rows of 3 numbers, not {rows!r}")
    rows = tuple(finite_vector("each row of ambient_gradient", row, 3) for row in rows)
    matrix = np.array(rows)
    if max(np.abs(matrix - matrix.T).max(), abs(matrix.trace())) > 1e-9 * np.abs(matrix).max():
        raise MagwlsError(f"ambient_gradient must be symmetric and traceless, not {rows!r}")
    return rows
