"""The search for the best runs within the limits.

The runs that are possible are far too many to model. So a sample of them is modelled, and the best
timetable is chosen from it. Each further round models variants of the runs that were chosen.
"""

import itertools
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from magwls.errors import MagwlsError
from magwls.physics.drive import SineDrive
from magwls.planning.amplitudes import LARGEST_POOL, Amplitudes, amplitudes_of
from magwls.planning.candidates import (
    NO_PLACE,
    Candidates,
    has_stage,
    loads_of,
    mountings,
    placed_runs,
    with_runs,
)
from magwls.planning.exchange import Timetable, exchanged, reshared, shortest, shortfall, time_step
from magwls.planning.expectation import calibrates
from magwls.planning.frequencies import surveyed_noises
from magwls.planning.moved_coils import with_moved_coils
from magwls.planning.order import against_drift
from magwls.planning.settings import FEWEST_RUNS, Goal, Limits
from magwls.simulation.backgrounds.sources import NoiseSource
from magwls.simulation.protocol import PlannedRun, Protocol

ROUNDS = 6  # of variants
VARIANTS = 5  # of each run in a round
FIRST_POOL = 10  # for each run of the timetable
MOST_FREQUENCIES = 3  # in one plan
FEWER = 0.8  # the step in which smaller numbers of runs are tried
WORSE = 0.02  # in the shortfall; after such a step, still fewer are not tried
MOST_TRIALS = 3  # for moved placements that are only candidates
LONGEST_RUN_S = 3600.0  # where there are drifts, or else half as long again as the mean


def best_runs(
    start: Protocol, current: float, limits: Limits, source: NoiseSource, goal: Goal, starts: int
) -> Protocol:
    """Runs with the windings and the loads of `start`, such that the worse of the moment and χ is
    as far within its requirement as can be.

    Where nothing is calibrated, the coils of `start` are moved. Otherwise runs are chosen for its
    placements, and without a stage also for moved ones, which are set by hand.
    """
    placed, loads, fits = placed_runs(start), loads_of(start), calibrates(start, goal)
    if not fits:
        limits = replace(limits, stage_travel=None, stage_turn_deg=0.0, twist_deg=0.0)
        limits = replace(limits, helmholtz_radius=None)
    each = list(itertools.product(range(len(placed)), loads, limits.orientations_deg))
    fewest = FEWEST_RUNS if has_stage(limits) else len(each)
    search = _Search(start, current, limits, source, goal, fewest)
    if not has_stage(limits):
        taken = {run.placement for run in placed} if fits else set()
        names = (f"{'moved' if fits else 'placement'} {n}" for n in itertools.count(1))
        free = list(itertools.islice((name for name in names if name not in taken), len(placed)))
        drive = SineDrive(current, search.quietest[0])
        runs = [
            replace(placed[n], placement=free[n], drive=drive, orientation_deg=turn, **load)
            for n, load, turn in each
        ]
        trials = min(starts, MOST_TRIALS) if fits else starts
        runs = [replace(run, stage=None) for run in runs]
        runs = with_moved_coils(runs, start.test_mass, limits, search.pool, trials, search.rng)
        moved = placed_runs(with_runs(start, runs))
        if not fits:
            return search.refined(search.among(moved), *search.timetabled(runs))
        placed += moved
    options = [found for m in mountings(placed, limits) if (found := search.among(m)).settings]
    if not options:
        raise MagwlsError(NO_PLACE)
    firsts = [(own, *search.sampled(own, len(options))) for own in options]
    return search.refined(*min(firsts, key=lambda first: shortfall(*first[1:])))


class _Search:
    def __init__(
        self,
        start: Protocol,
        current: float,
        limits: Limits,
        source: NoiseSource,
        goal: Goal,
        fewest_runs: int,
    ) -> None:
        self.start, self.current, self.limits, self.goal = start, current, limits, goal
        surveyed = surveyed_noises(start, fewest_runs, limits, source, goal)
        self.noises = {noise.frequency_hz: noise for noise in surveyed}
        rates = np.array([noise.information_rates.mean(axis=0) for noise in surveyed])
        # For both tones together, and for each alone.
        best = (surveyed[np.argmax(each)] for each in (rates.prod(axis=1), *rates.T))
        self.quietest = [noise.frequency_hz for noise in best]
        self.rng = np.random.default_rng([source.seed, 2])

    def pool(self, runs: Sequence[PlannedRun]) -> Amplitudes:
        return amplitudes_of(with_runs(self.start, runs), self.noises, self.goal)

    def among(self, mounted: Sequence[PlannedRun]) -> Candidates:
        has_faults = self.goal.laboratory is not None
        return Candidates(mounted, self.start, self.limits, self.current, has_faults)

    def timetabled(self, runs: Sequence[PlannedRun]) -> tuple[Amplitudes, Timetable]:
        pool = self.pool(list(dict.fromkeys(runs)))
        seconds = np.full(len(runs), self.limits.total_time_s / len(runs))
        return pool, Timetable(np.array([pool.runs.index(run) for run in runs]), seconds)

    def sampled(self, candidates: Candidates, rivals: int) -> tuple[Amplitudes, Timetable]:
        """The best number of runs, and the best that many, from a random sample."""
        total, most = self.limits.total_time_s, min(self.limits.most_runs, LARGEST_POOL // 2)
        size = max(min(FIRST_POOL * most, LARGEST_POOL) // rivals, 2 * most)
        pool = self.pool(candidates.sample(size, self.quietest, self.rng))
        least = np.array([shortest(run) for run in pool.runs])
        fitting = np.sum(np.sort(least) * np.arange(1, len(least) + 1) <= total)
        count, found = max(min(most, int(fitting)), FEWEST_RUNS), list[tuple[float, Timetable]]()
        while count >= FEWEST_RUNS and (len(found) < 2 or found[-1][0] < found[-2][0] + WORSE):
            picks = np.argsort(least, kind="stable")[:count]
            table = Timetable(picks, np.full(count, total / count))
            table = self._improved(pool, table, np.ones(len(least), dtype=bool))
            found.append((shortfall(pool, table), table))
            count = int(FEWER * count)
        return pool, min(found, key=lambda each: each[0])[1]

    def refined(self, candidates: Candidates, pool: Amplitudes, table: Timetable) -> Protocol:
        frequencies = list(self.noises)
        for done in range(ROUNDS):
            runs = [pool.runs[pick] for pick in table.picks]
            if done == ROUNDS // 2:
                frequencies = _most_used(runs, table.seconds)
            retuned = [_retuned(run, frequencies) for run in runs]
            count = min(VARIANTS * len(runs), LARGEST_POOL - len({*runs, *retuned}))
            varied = candidates.variants(retuned, max(count, 0), frequencies, self.rng)
            pool = self.pool(list(dict.fromkeys([*runs, *retuned, *varied])))
            table = table._replace(picks=np.array([pool.runs.index(run) for run in runs]))
            allowed = np.array([run.drive.frequency_hz in frequencies for run in pool.runs])
            table = self._improved(pool, table, allowed)
        table = against_drift(self.start, pool, table, self.rng)
        runs = [pool.runs[pick] for pick in table.picks]
        timed = (
            replace(run, duration_s=time_step(run) * math.floor(seconds / time_step(run) + 1e-6))
            for run, seconds in zip(runs, table.seconds, strict=True)
        )
        return with_runs(self.start, list(timed))

    def _improved(self, pool: Amplitudes, table: Timetable, allowed: np.ndarray) -> Timetable:
        has_drifts = pool.drifts.size > 0
        longest = max(LONGEST_RUN_S, 1.5 * table.seconds.mean()) if has_drifts else np.inf
        for _ in range(2):
            table = reshared(pool, exchanged(pool, table, allowed), longest)
        return table


def _most_used(runs: Sequence[PlannedRun], seconds: np.ndarray) -> list[float]:
    """The highest is among them, so that every run can keep its fewest periods."""
    used = Counter[float]()
    for run, own in zip(runs, seconds, strict=True):
        used[run.drive.frequency_hz] += own
    ranked = [max(used), *(frequency for frequency, _ in used.most_common())]
    return sorted(list(dict.fromkeys(ranked))[:MOST_FREQUENCIES])


def _retuned(run: PlannedRun, frequencies: Sequence[float]) -> PlannedRun:
    """At its own frequency, or else at the next higher of those."""
    frequency = min(each for each in frequencies if each >= run.drive.frequency_hz)
    return replace(run, drive=replace(run.drive, frequency_hz=frequency))
