"""Faults that go with a physical coil and its source of current, wherever the coil is put."""

from collections.abc import Sequence

import numpy as np

from magwls.model.fault import by_owner
from magwls.model.run_state import RunState
from magwls.physics.interior import SMOOTH
from magwls.physics.tolerances import windings

# A coil is reversed at its leads, and then its source's error turns with it, or else by the source.
REVERSALS = np.sqrt([0.8, 0.2])


def in_each_coil(run: RunState) -> np.ndarray:
    """One ampere through each winding alone, whatever its sign: (coils, sources)."""
    return np.eye(len(run.sources))[SMOOTH:]


def either_way(run: RunState) -> np.ndarray:
    """What a source's error adds to its coil's current, for each of the `REVERSALS`: (2, coils)."""
    signs = run.model.setup.signs
    return REVERSALS[:, None] * np.array([signs, np.abs(signs)])


def by_winding(runs: Sequence[RunState], kinds: int) -> list[np.ndarray]:
    """The mixing for shapes that come kind by kind, with one for each coil."""
    setups = [run.model.setup for run in runs]
    return by_owner(
        [[(kind, s.no_field, own) for kind in range(kinds) for own in windings(s)] for s in setups]
    )
