"""Better places for coils that are set by hand. They move in y and z, and keep their x and tilt."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from magwls.errors import MagwlsError
from magwls.physics.apparatus import Coil, TestMass
from magwls.planning.amplitudes import LARGEST_POOL, Amplitudes
from magwls.planning.candidates import NO_PLACE
from magwls.planning.clearance import keeps_limits, spare_clearance
from magwls.planning.exchange import Timetable, reshared, shortfall
from magwls.planning.settings import Limits
from magwls.simulation.protocol import PlannedRun

GRID = 1e-4  # m; positions are rounded to this
STEPS = (0.03, 0.03, 0.02, 0.012, 0.008, 0.005, 0.003)  # m, by which coils are moved in each round
REVERSING_STEP = 0.02  # m; with a smaller one the coils keep their signs
INWARDS = 0.7  # of the moves end as near to the test mass as is allowed
FEWEST_TRIALS, FIRST_TRIALS, PUSHES = 3, 30, 40


def with_moved_coils(
    runs: Sequence[PlannedRun],
    test_mass: TestMass,
    limits: Limits,
    amplitudes: Callable[[Sequence[PlannedRun]], Amplitudes],
    trials: int,
    rng: np.random.Generator,
) -> list[PlannedRun]:
    """`runs`, with each of their placements moved as a whole. Every round tries so many random
    moves of each placement and keeps the best, and the moves get smaller from round to round."""
    names, runs = [run.placement for run in runs], list(runs)
    groups = [np.flatnonzero([name == own for name in names]) for own in dict.fromkeys(names)]

    def moved(group: np.ndarray, step: float, label: int) -> list[PlannedRun]:
        """Empty if the move breaks a limit. The label gives it errors of position of its own."""
        coils = _shaken(runs[group[0]].coils, step, rng)
        coils = tuple(_clear_of(test_mass, coil, limits) for coil in coils)
        found = [replace(runs[run], coils=coils, placement=f"trial {label}") for run in group]
        return found if all(keeps_limits(run, test_mass, limits) for run in found) else []

    def take(group: np.ndarray, found: Sequence[PlannedRun]) -> None:
        for index, run in zip(group, found, strict=True):
            runs[index] = replace(run, placement=names[index])

    for group in groups:
        tried = (moved(group, STEPS[0] * bool(n), 0) for n in range(FIRST_TRIALS))
        if not (first := next(filter(None, tried), None)):
            raise MagwlsError(NO_PLACE)
        take(group, first)
    seconds = np.full(len(runs), limits.total_time_s / len(runs))
    for step in STEPS:
        pool, options = list(runs), [[group] for group in groups]
        for index in np.tile(rng.permutation(len(groups)), max(trials, FEWEST_TRIALS)):
            group = groups[index]
            if len(pool) + len(group) <= LARGEST_POOL and (found := moved(group, step, len(pool))):
                options[index].append(len(pool) + np.arange(len(group)))
                pool += found
        reduced, picks = amplitudes(pool), np.arange(len(runs))
        for group, own in zip(groups, options, strict=True):
            scores = []
            for option in own:
                picks[group] = option
                scores.append(shortfall(reduced, reshared(reduced, Timetable(picks, seconds))))
            picks[group] = own[int(np.argmin(scores))]
            take(group, [pool[pick] for pick in picks[group]])
    return runs


def _shaken(coils: tuple[Coil, ...], step: float, rng: np.random.Generator) -> tuple[Coil, ...]:
    found = list[Coil]()
    for coil in coils if step else ():
        x, *place = coil.center
        shifted = place + rng.normal(0, step, 2) * (1.0, 0.3)
        if rng.random() < INWARDS:
            shifted *= max(0.5, 1 - step / max(np.hypot(*shifted), GRID))
        is_reversed = found and step >= REVERSING_STEP and rng.random() < 0.3
        found.append(
            replace(coil, center=(x, *shifted), sign=coil.sign * (-1) ** bool(is_reversed))
        )
    return tuple(found) or coils


def _clear_of(test_mass: TestMass, coil: Coil, limits: Limits) -> Coil:
    """On the grid, and pushed straight away from the fibre until it keeps its distances."""
    x, y, z = coil.center
    radius, angle = np.hypot(y, z), np.arctan2(y, z)
    for _ in range(PUSHES):
        steps = np.round(radius * np.array([np.sin(angle), np.cos(angle)]) / GRID)
        coil = replace(coil, center=(x, *(np.round(steps * GRID, 9) + 0.0)))
        if (spare := spare_clearance((coil,), test_mass, limits).min()) > -1e-9:
            break
        radius += max(-spare, GRID / 2)
    return coil
