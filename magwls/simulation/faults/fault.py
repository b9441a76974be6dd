"""What every fault is, and what several of them need."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeVar

import numpy as np

from magwls.simulation.body import Source
from magwls.simulation.currents import Tones
from magwls.simulation.flaws import Flaws, TermMaker
from magwls.simulation.magnetostatics import winding_outline
from magwls.simulation.mounting import scene_of
from magwls.simulation.true_apparatus import TrueRun

Runs = Sequence[TrueRun]
Drawn = tuple[Runs, dict[str, Any]]  # the runs with the fault, and what was drawn, ready for JSON
Value = TypeVar("Value")

_MARGIN = 1.25  # a wall is at least this many times as far from the origin as any winding


class Fault(Protocol):
    """Each of the modules that `registry` lists is one."""

    USUAL: float  # its size in an ordinary laboratory

    def draw(self, runs: Runs, size: float, rng: np.random.Generator) -> Drawn: ...


def starts_of(runs: Runs) -> list[float]:
    """When each run starts (s), and when the last ends. They follow one another with no pause."""
    return np.cumsum([0.0, *(run.duration_s for run in runs)]).tolist()


def for_each_winding(runs: Runs, draw: Callable[[], Value]) -> dict[str, Value]:
    """One draw for each physical coil, by its name."""
    return {name: draw() for name in dict.fromkeys(name for run in runs for name in run.windings)}


def flawed(run: TrueRun, **flaws: Any) -> TrueRun:
    """With these fields of the test mass's `Flaws` set."""
    return run._replace(flaws=(run.flaws or Flaws())._replace(**flaws))


def with_term(run: TrueRun, term: TermMaker) -> TrueRun:
    """With one more share of the torque on the test mass."""
    return flawed(run, further=(*(run.flaws or Flaws()).further, term))


def with_strays(run: TrueRun, sources: Sequence[Source], currents: Tones) -> TrueRun:
    """With further `sources` of field, each of which has one of the `currents`."""
    each = [Tones(currents.frequencies_hz, own[:, None]) for own in currents.amplitudes.T]
    return run._replace(strays=(*run.strays, *zip(sources, each, strict=True)))


def clear_of_coils(runs: Runs, distance: float) -> float:
    """A wall's `distance` (m) from the origin, or more if large coils need the room."""
    wires = [winding_outline(coil, 24) for run in runs for coil in scene_of(run.bodies[0]).coils]
    return max(distance, _MARGIN * float(np.linalg.norm(np.hstack(wires), axis=0).max()))
