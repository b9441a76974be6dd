"""Which search a laboratory needs, and what each is given."""

import itertools
from dataclasses import replace

from magwls.planning.candidates import has_stage, loads_of, placed_runs
from magwls.planning.design import design
from magwls.planning.expectation import calibrates
from magwls.planning.search import optimise
from magwls.planning.settings import Goal, Limits
from magwls.simulation.backgrounds.sources import NoiseSource
from magwls.simulation.protocol import Protocol

MOST_STARTS = 2  # for moved placements that are only candidates


def best_runs(
    start: Protocol, current: float, limits: Limits, source: NoiseSource, goal: Goal, starts: int
) -> Protocol:
    """Where nothing is calibrated, the coils of `start` are moved. Otherwise runs are chosen for
    its placements, and without a stage also for those moved ones, which are set by hand."""
    loads, placed = loads_of(start), placed_runs(start)
    if not calibrates(start, goal):
        each = replace(limits, total_time_s=limits.total_time_s / len(loads))
        moved = optimise(start, current, each, source, goal, starts)
        runs = [replace(run, **load) for load in loads for run in moved.runs]
        return replace(moved, runs=tuple(runs))
    if not has_stage(limits):
        moved = optimise(start, current, limits, source, goal, min(starts, MOST_STARTS))
        taken = {run.placement for run in placed}
        names = (name for n in itertools.count(1) if (name := f"moved {n}") not in taken)
        placed += [replace(run, placement=next(names)) for run in placed_runs(moved)]
    return design(start, placed, current, limits, source, goal)
