"""The order in which a laboratory would do a protocol's runs."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from magwls.physics.apparatus import Stage
from magwls.physics.setup import placements_of
from magwls.planning.amplitudes import Amplitudes
from magwls.planning.clearance import least_gap
from magwls.planning.exchange import Timetable, shortfall
from magwls.simulation.protocol import Protocol

STANDING_GAP = 0.01  # m; placements whose windings are this far apart can all stay mounted
LARGER = 2.0  # and if one's coils are this many times the other's, they are not the same coils
SWAPS = 50  # that are tried for each run
TWIST_COST = 2e-3  # the share of σ that a further change of twist must gain, for its settling


def placement_names(protocol: Protocol) -> list[str]:
    """Each run's."""
    names = {run: found.name for found in placements_of(protocol.runs) for run in found.runs}
    return [names[run] for run in range(len(protocol.runs))]


def all_stay_mounted(protocol: Protocol) -> bool:
    """Whether no placement has to make way for another, as with small coils in a Helmholtz pair."""
    coils = [found.coils for found in placements_of(protocol.runs)]
    return all(
        least_gap(small, large) >= STANDING_GAP and large[0].radius >= LARGER * small[0].radius
        for small, large in itertools.combinations(sorted(coils, key=lambda c: c[0].radius), 2)
    )


def working_order(protocol: Protocol) -> list[int]:
    """The runs' indices, so that what is hardest to set is set least often.

    Each load and orientation is hung once. Every lesser setting is swept back and forth, so that
    it stays as it is while a greater one changes.
    """
    runs, names = protocol.runs, placement_names(protocol)
    loads = [(run.blank, run.reference, run.pendulum) for run in runs]
    stages = [run.stage or Stage() for run in runs]
    by_coils: list[Callable[[int], Any]] = [
        lambda run: names.index(names[run]),
        lambda run: runs[run].twist_deg,
    ]
    keys: list[Callable[[int], Any]] = [
        lambda run: (loads.index(loads[run]), runs[run].orientation_deg),
        *(by_coils[::-1] if all_stay_mounted(protocol) else by_coils),
        lambda run: (stages[run].turn_deg, stages[run].shift),
        lambda run: [-coil.sign for coil in runs[run].coils],
    ]
    order: list[int] = []

    def sweep(group: Sequence[int], depth: int) -> None:
        if depth == len(keys):
            order.extend(group)
            return
        key = keys[depth]
        parts = [list(part) for _, part in itertools.groupby(sorted(group, key=key), key)]
        if order and key(order[-1]) >= key(parts[-1][0]):
            parts.reverse()
        for part in parts:
            sweep(part, depth + 1)

    sweep(range(len(runs)), 0)
    return order


def in_working_order(protocol: Protocol) -> Protocol:
    return replace(protocol, runs=tuple(protocol.runs[run] for run in working_order(protocol)))


def against_drift(
    start: Protocol, pool: Amplitudes, table: Timetable, rng: np.random.Generator
) -> Timetable:
    """In working order, but with runs swapped wherever that lets the drifts do less harm.

    Each load and orientation is still hung once, and no placement is mounted more often.
    """
    protocol = replace(start, runs=tuple(pool.runs[pick] for pick in table.picks))
    order, stay = np.array(working_order(protocol)), all_stay_mounted(protocol)
    setups = [
        (run.blank, run.reference, run.pendulum, run.orientation_deg, stay or run.placement)
        for run in protocol.runs
    ]
    twists = np.array([run.twist_deg for run in protocol.runs])

    def cost(order: np.ndarray) -> float:
        changes = np.count_nonzero(np.diff(twists[order]))
        ordered = Timetable(table.picks[order], table.seconds[order])
        return shortfall(pool, ordered) + TWIST_COST * changes

    least = cost(order)
    for first in rng.integers(len(order), size=SWAPS * len(order) * pool.drifts.any()):
        second = rng.choice(
            [n for n, run in enumerate(order) if setups[run] == setups[order[first]]]
        )
        tried = order.copy()
        tried[[first, second]] = order[[second, first]]
        if (own := cost(tried)) < least:
            order, least = tried, own
    return Timetable(table.picks[order], table.seconds[order])
