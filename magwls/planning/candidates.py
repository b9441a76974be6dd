"""Every run that a laboratory could make within its limits, on a coarse grid."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from magwls.physics.apparatus import Coil, Stage
from magwls.physics.placements import SAME_WITHIN, separation
from magwls.physics.setup import placements_of
from magwls.planning.clearance import keeps_limits, least_gap, staged_coils
from magwls.planning.settings import ORIENTATIONS_DEG, Limits
from magwls.simulation.protocol import PlannedRun, Protocol

HELMHOLTZ = "Helmholtz"  # the name of that pair's placement
SHIFT_STEP = 0.012  # m, the widest step of the stage, unless that would give too many
ANGLE_STEP = 45.0  # degrees, likewise
MOST_STEPS = 3  # either way from zero
MOST_SIGNS = 4  # patterns for one placement


def with_mechanics(limits: Limits, protocol: Protocol) -> Limits:
    """`limits`, with the most that `protocol` uses for each movement that it leaves open."""
    stages = [run.stage or Stage() for run in protocol.runs]
    used: dict[str, Any] = {
        "stage_travel": np.minimum(
            np.abs([stage.shift for stage in stages]).max(axis=0), limits.reach
        ).tolist(),
        "stage_turn_deg": max(folded(stage.turn_deg) for stage in stages),
        "twist_deg": max(folded(run.twist_deg) for run in protocol.runs),
    }
    return replace(limits, **{key: v for key, v in used.items() if getattr(limits, key) is None})


def folded(degrees: float) -> float:
    """The size of an angle, from 0 to 180."""
    return abs((degrees + 180) % 360 - 180)


def has_stage(limits: Limits) -> bool:
    return any(limits.stage_travel or ()) or bool(limits.stage_turn_deg)


def loads_of(protocol: Protocol) -> list[dict[str, Any]]:
    """Each thing or set of things that the runs hang on the pendulum, as keywords of a run."""
    keys = ("blank", "reference", "pendulum", "motion")
    loads = dict.fromkeys(tuple(getattr(run, key) for key in keys) for run in protocol.runs)
    return [dict(zip(keys, load, strict=True)) for load in loads]


def with_runs(protocol: Protocol, runs: Sequence[PlannedRun]) -> Protocol:
    """A holder is stated only where a blank measures it."""
    holder = protocol.holder if any(run.blank for run in runs) else None
    return replace(protocol, runs=tuple(runs), holder=holder)


def placed_runs(protocol: Protocol) -> list[PlannedRun]:
    """One run for each placement, under a name, with a stage at rest if it ever has one."""
    placements, found = placements_of(protocol.runs), []
    taken = {placement.name for placement in placements}
    spare = (name for n in itertools.count(1) if (name := f"placement {n}") not in taken)
    for placement in placements:
        runs = [protocol.runs[index] for index in placement.runs]
        name = placement.name if placement.named else next(spare)
        stage = Stage() if any(run.stage for run in runs) else None
        found.append(replace(runs[0], placement=name, stage=stage, twist_deg=0.0, name=""))
    return found


def helmholtz_runs(placed: Sequence[PlannedRun], limits: Limits) -> list[PlannedRun]:
    """One for the pair that the limits offer, unless they offer none or it is among `placed`."""
    radius = limits.helmholtz_radius
    if radius is None:
        return []
    pair = tuple(Coil((0, 0, z * radius / 2), radius, limits.helmholtz_turns) for z in (1, -1))
    if any(separation(pair, run.coils) <= SAME_WITHIN for run in placed):
        return []
    name = HELMHOLTZ + " pair" * any(run.placement == HELMHOLTZ for run in placed)
    return [replace(placed[0], coils=pair, placement=name, stage=None)]


def mountings(placed: Sequence[PlannedRun], limits: Limits) -> list[list[PlannedRun]]:
    """The sets of placements of which a plan may use one.

    If no placement is on the stage already, each gets a set in which it alone rides there. Such a
    plan never has to take its coils down.
    """
    uniform = helmholtz_runs(placed, limits)
    if not has_stage(limits):
        return [[*(replace(run, stage=None) for run in placed), *uniform]]
    if any(run.stage for run in placed):
        return [[*placed, *uniform]]
    return [[replace(run, stage=Stage()), *uniform] for run in placed]


def candidate_runs(
    mounted: Sequence[PlannedRun], start: Protocol, limits: Limits, most: int, seed: int
) -> list[PlannedRun]:
    """Each of the placements `mounted` at each setting of stage and twist that keeps the limits,
    with each pattern of signs, orientation and load of `start`.

    Where a placement has more than `most` settings, that many are drawn at random.
    """
    fixed = [run.coils for run in mounted if run.stage is None]
    loads, runs = loads_of(start), []
    for placed in mounted:
        twists = _steps(limits.twist_deg or 0.0, ANGLE_STEP, 1)
        stages: Sequence[Stage | None] = _stages(limits) if placed.stage else [None]
        settings = [replace(placed, stage=s, twist_deg=twist) for s in stages for twist in twists]
        allowed = (
            settings[index]
            for index in np.random.default_rng([seed, 4]).permutation(len(settings))
            if keeps_limits(settings[index], start.test_mass, limits)
            and not _collides(settings[index], placed, fixed, limits)
        )
        for run, load, orientation in itertools.product(
            itertools.islice(allowed, most), loads, ORIENTATIONS_DEG
        ):
            if not (load["blank"] and orientation):  # only the test mass has an orientation
                runs += [
                    replace(run, coils=coils, orientation_deg=orientation, **load)
                    for coils in _sign_patterns(run.coils)
                ]
    return runs


def _collides(
    run: PlannedRun,
    at_rest: PlannedRun,
    fixed: Sequence[tuple[Coil, ...]],
    limits: Limits,
) -> bool:
    """Whether the stage brings its coils too near to others, of which they are clear at rest."""
    return run.stage is not None and any(
        least_gap(staged_coils(run), others) < limits.coil_gap <= least_gap(at_rest.coils, others)
        for others in fixed
    )


def _stages(limits: Limits) -> list[Stage]:
    shifts = [_steps(travel, SHIFT_STEP, 4) for travel in limits.stage_travel or (0.0, 0.0, 0.0)]
    turns = _steps(limits.stage_turn_deg or 0.0, ANGLE_STEP, 1)
    return [Stage(shift, turn) for shift in itertools.product(*shifts) for turn in turns]


def _steps(most: float, widest: float, decimals: int) -> list[float]:
    """Even steps from −`most` to `most`, rounded towards zero to what can be set."""
    count = min(math.ceil(most / widest), MOST_STEPS)
    digits = np.trunc(np.round(np.linspace(-most, most, 2 * count + 1) * 10**decimals, 6))
    return sorted(set((digits / 10**decimals + 0.0).tolist()))


def _sign_patterns(coils: tuple[Coil, ...]) -> list[tuple[Coil, ...]]:
    """The first coil keeps its sign, since reversing all of them only shifts the drive's phase."""
    flips = itertools.islice(itertools.product((1, -1), repeat=len(coils) - 1), MOST_SIGNS)
    return [
        tuple(replace(c, sign=c.sign * flip) for c, flip in zip(coils, (1, *pattern), strict=True))
        for pattern in flips
    ]
