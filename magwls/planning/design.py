"""The best runs within the limits, for an analysis that calibrates its apparatus.

Coils stay where they are mounted. The search chooses among stage positions, twists, signs and
uniform-field runs, then the drive frequency, and then each run's time.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from magwls.errors import MagwlsError
from magwls.planning.amplitudes import amplitude_jacobians, driven
from magwls.planning.candidates import candidate_runs, mountings, with_runs
from magwls.planning.frequencies import surveyed_noises
from magwls.planning.order import in_working_order
from magwls.planning.row_noise import RowNoise
from magwls.planning.settings import FEWEST_PERIODS, ORIENTATIONS_DEG, Goal, Limits
from magwls.planning.time_shares import Shares, free_shares, practical_shares, thinned
from magwls.simulation.backgrounds.sources import NoiseSource
from magwls.simulation.protocol import PlannedRun, Protocol

# Of stage and twist for one placement: to compare ways of mounting the coils, and for the best.
SAMPLED_SETTINGS, MOST_SETTINGS = 24, 120
SHORT_LIST = 48  # the candidates that are tried at every frequency
TIME_GRID = 10.0  # s; a run lasts a multiple of this, if its drive is slow


def design(
    start: Protocol,
    placed: Sequence[PlannedRun],
    current: float,
    limits: Limits,
    source: NoiseSource,
    goal: Goal,
) -> Protocol:
    """Runs with the placements of `placed` and the loads of `start`, such that the worse of the
    moment and χ is as far within its requirement as can be."""
    noises = surveyed_noises(start, len(ORIENTATIONS_DEG), limits, source, goal)
    quietest = max(noises, key=lambda noise: noise.information_rates.mean(axis=0).prod())

    def pool(mounted: Sequence[PlannedRun], settings: int) -> list[PlannedRun]:
        return candidate_runs(mounted, start, limits, settings, source.seed)

    def jacobians_of(runs: Sequence[PlannedRun], noise: RowNoise) -> np.ndarray:
        protocol = driven(with_runs(start, runs), current, noise.frequency_hz)
        return amplitude_jacobians(protocol, noise, goal) * math.sqrt(limits.total_time_s)

    def promise(mounted: Sequence[PlannedRun]) -> float:
        return free_shares(jacobians_of(pool(mounted, SAMPLED_SETTINGS), quietest)).shortfall

    def shares_at(noise: RowNoise) -> Shares:
        least = min(_shortest(noise.frequency_hz) / limits.total_time_s, 1 / len(ORIENTATIONS_DEG))
        return practical_shares(jacobians_of(runs, noise), first, least, limits.most_runs)

    options = [mounted for mounted in mountings(placed, limits) if pool(mounted, 1)]
    if not options:
        raise MagwlsError(
            "limits: found no place for the coils that keeps limits.clearance and limits.coil_gap "
            "within limits.reach and limits.stage_travel; all four are in metres"
        )
    every = pool(min(options, key=promise) if options[1:] else options[0], MOST_SETTINGS)
    jacobians = jacobians_of(every, quietest)
    listed = thinned(jacobians, free_shares(jacobians), max(SHORT_LIST, limits.most_runs))
    runs, first = [every[index] for index in listed.runs], listed.shares
    best, noise = min(((shares_at(n), n) for n in noises), key=lambda found: found[0].shortfall)
    grid = _grid(noise.frequency_hz)
    chosen = [
        replace(
            runs[index], duration_s=grid * math.floor(share * limits.total_time_s / grid + 1e-6)
        )
        for index, share in zip(best.runs, best.shares, strict=True)
    ]
    return in_working_order(driven(with_runs(start, chosen), current, noise.frequency_hz))


def _grid(frequency_hz: float) -> float:
    return TIME_GRID if TIME_GRID * frequency_hz < 0.5 else 1.0


def _shortest(frequency_hz: float) -> float:
    grid = _grid(frequency_hz)
    return grid * math.ceil(FEWEST_PERIODS / frequency_hz / grid - 1e-9)
