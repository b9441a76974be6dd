"""Which runs were made with the coils set up once, and so share the errors of that setting."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from magwls.errors import MagwlsError
from magwls.physics.apparatus import Coil

# Unnamed runs share a placement if no winding differs by more. This is far above rounding, and
# below the micrometre by which a campaign file can mark coils that were set up anew.
SAME_WITHIN = 5e-7  # m


@dataclass
class Placement:
    name: str
    named: bool  # by the user
    coils: Sequence[Coil]  # as its first run states them
    # For each of its runs, by index: which of `coils` each of that run's coils is.
    runs: dict[int, tuple[int, ...]] = field(default_factory=dict)


def find_placements(runs: Sequence[tuple[Sequence[Coil], str | None]]) -> list[Placement]:
    """From each run's coils and the name of its placement, if it has one."""
    placements: list[Placement] = []
    for index, (coils, name) in enumerate(runs):
        if not coils:
            continue
        if name is None:
            unnamed = (placement for placement in placements if not placement.named)
            found = next((p for p in unnamed if separation(coils, p.coils) <= SAME_WITHIN), None)
        else:
            found = next((p for p in placements if p.named and p.name == name), None)
        if found is None:
            found = Placement(name or f"coils of run {index + 1}", name is not None, coils)
            placements.append(found)
        if len(coils) != len(found.coils):
            raise MagwlsError(
                f"run {index + 1}: placement {name!r} has {len(coils)} coils here, and "
                f"{len(found.coils)} in run {min(found.runs) + 1}"
            )
        same = separation(coils, found.coils) <= SAME_WITHIN
        found.runs[index] = _pairing(coils, found.coils) if same else tuple(range(len(coils)))
    return placements


def separation(coils: Sequence[Coil], others: Sequence[Coil]) -> float:
    """The most by which two sets of coils differ, in m, whatever their order and their signs."""
    if len(coils) != len(others):
        return np.inf
    pairs = zip(coils, _pairing(coils, others), strict=True)
    return max(_difference(coil, others[index]) for coil, index in pairs)


def _pairing(coils: Sequence[Coil], others: Sequence[Coil]) -> tuple[int, ...]:
    """For each coil in turn, the nearest of the others that is still free."""
    free, chosen = list(range(len(others))), []
    for coil in coils:
        chosen.append(free.pop(int(np.argmin([_difference(coil, others[i]) for i in free]))))
    return tuple(chosen)


def _difference(coil: Coil, other: Coil) -> float:
    """A tilt, or a share of the turns, counts as that share of the radius."""
    own, others = [(*c.center, c.radius, c.width, c.depth) for c in (coil, other)]
    tilts = np.radians(np.subtract(coil.tilt_deg, other.tilt_deg))
    shares = np.append(tilts, coil.turns / other.turns - 1)
    return float(np.abs([*np.subtract(own, others), *(coil.radius * shares)]).max())
