"""The weak, smooth field that things far away send back from the coils.

Whatever their shape, that field is a uniform one plus a gradient at the test mass, and is linear in
the coils' dipole and quadrupole moments. Each of those couplings gets an unknown. The largest is
the same for every direction, as it is for a closed shell, and nearly so for a plate.
"""

import numpy as np

from magwls.model.run_state import RunState
from magwls.physics.fields import MU_0
from magwls.physics.interior import SMOOTH, TRACELESS, coil_poses

UNEVEN = 0.3  # each other coupling, beside that which is the same for every direction


def mirrored(run: RunState, reach: float) -> np.ndarray:
    """Changes of `run.sources`, for an isotropic return of μ0/4π × the dipole moment / 1 m³.

    `reach` (m) is the distance over which the returned field changes by as much as itself.
    """
    geometry = run.bodies[0].geometry
    centres, axes = coil_poses(geometry)
    areas = np.abs(geometry.signed_turns) * np.pi * geometry.coil_radius**2
    dipoles = MU_0 / (4 * np.pi) * (areas * run.scene.coil_gains)[:, None] * axes
    quadrupoles = np.einsum("jx,qxy,jy->qj", dipoles, TRACELESS, centres) / reach
    # The higher moments of a large coil act much as a further dipole would.
    extent = (geometry.coil_radius**2 + np.sum(centres**2, axis=1)) / (2 * reach) ** 2
    moments = np.vstack([dipoles.T, quadrupoles, dipoles.T * extent])
    fields = np.eye(SMOOTH, len(run.sources))
    fields[3:] /= reach
    each = fields[:, None, :, None] * np.pad(moments, ((0, 0), (1, 0)))[None, :, None]
    isotropic = [np.trace(each[:3, :3]), np.trace(each[3:, 3:SMOOTH])]
    return np.concatenate([isotropic, UNEVEN * np.concatenate(each)])
