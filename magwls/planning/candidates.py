"""Every run that a laboratory could make within its limits, on a coarse grid."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from magwls.physics.apparatus import Coil, Stage
from magwls.physics.drive import SineDrive
from magwls.physics.placements import SAME_WITHIN, separation
from magwls.physics.setup import placements_of
from magwls.planning.clearance import keeps_limits, least_gap, staged_coils
from magwls.planning.settings import Limits
from magwls.simulation.protocol import PlannedRun, Protocol

HELMHOLTZ = "Helmholtz"  # the name of that pair's placement
SHIFT_STEP = 0.012  # m, the widest step of the stage, unless that would give too many
ANGLE_STEP = 45.0  # degrees, likewise
MOST_STEPS, MOST_TWISTS = 3, 4  # either way from zero
MOST_SIGNS = 4  # patterns for one placement
MOST_SETTINGS = 400  # of stage and twist that are tried for one placement
LOWER_CURRENT = 0.5  # of the largest; it tells apart the faults that grow as another power of it
LOWER_SHARE, ALONE_SHARE = 0.2, 0.35  # of the draws have that current, and one coil alone
DRAWS = 20  # for each run that is wanted, before it is taken that there are no more
NO_PLACE = (
    "limits: found no place for the coils that keeps limits.clearance and limits.coil_gap within "
    "limits.reach and limits.stage_travel; all four are in metres"
)


def with_mechanics(limits: Limits, protocol: Protocol) -> Limits:
    """`limits`, with the most that `protocol` uses for each movement that it leaves open."""
    stages = [run.stage or Stage() for run in protocol.runs]
    used: dict[str, Any] = {
        "stage_travel": np.minimum(
            np.abs([stage.shift for stage in stages]).max(axis=0), limits.reach
        ).tolist(),
        "stage_turn_deg": max(folded(stage.turn_deg) for stage in stages),
        "twist_deg": max(folded(run.twist_deg) for run in protocol.runs),
        "no_field_windings": any(run.no_field for run in protocol.runs),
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
        plain = replace(runs[0], twist_deg=0.0, name="", no_field=False)
        found.append(replace(plain, placement=name, stage=stage))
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


class Candidates:
    """The placements `mounted` at each setting of stage and twist that keeps the limits, with each
    pattern of signs, orientation and load of `start`, and each drive."""

    def __init__(
        self,
        mounted: Sequence[PlannedRun],
        start: Protocol,
        limits: Limits,
        current: float,
        has_faults: bool,
    ) -> None:
        fixed, self._loads = [run.coils for run in mounted if run.stage is None], loads_of(start)
        twists = _steps(limits.twist_deg or 0.0, ANGLE_STEP, 1, MOST_TWISTS)
        # By placement, the runs that differ in their stage and twist.
        self.settings: dict[str | None, list[PlannedRun]] = {}
        for placed in mounted:
            stages: Sequence[Stage | None] = _stages(limits) if placed.stage else [None]
            every = [(stage, twist) for stage in stages for twist in twists if twist > -180]
            for index in sorted(np.random.default_rng(0).permutation(len(every))[:MOST_SETTINGS]):
                run = replace(placed, stage=every[index][0], twist_deg=every[index][1])
                loaded = (replace(run, **load) for load in self._loads)
                is_clear = all(keeps_limits(each, start.test_mass, limits) for each in loaded)
                if is_clear and not _collides(run, placed, fixed, limits):
                    self.settings.setdefault(placed.placement, []).append(run)
        self._current, self._has_faults = current, has_faults
        self._orientations = list(map(float, limits.orientations_deg))
        self._has_no_field = has_faults and bool(limits.no_field_windings)

    def sample(
        self, count: int, frequencies: Sequence[float], rng: np.random.Generator
    ) -> list[PlannedRun]:
        """Up to `count` different runs. A placement with many settings gets
        more of them, but not so many more that one with few is left out."""
        settings = list(self.settings.values())
        shares = np.sqrt([len(own) for own in settings])

        def drawn() -> PlannedRun:
            run = _any(settings[rng.choice(len(shares), p=shares / shares.sum())], rng)
            drive = SineDrive(self._currents(len(run.coils), rng), _any(frequencies, rng))
            own = {"coils": _any(_sign_patterns(run.coils), rng), **_any(self._loads, rng)}
            return replace(run, drive=drive, orientation_deg=_any(self._orientations, rng), **own)

        return _distinct((drawn() for _ in range(DRAWS * count)), count, ())

    def variants(
        self,
        runs: Sequence[PlannedRun],
        count: int,
        frequencies: Sequence[float],
        rng: np.random.Generator,
    ) -> list[PlannedRun]:
        """Up to `count` further runs. Most differ from one of `runs` in one or two ways."""
        tried = itertools.islice(itertools.cycle(runs), DRAWS * count)
        varied = (self._varied(run, frequencies, rng) for run in tried)
        varied = (self._varied(r, frequencies, rng) if rng.random() < 0.5 else r for r in varied)
        return _distinct(varied, count, runs)

    def _varied(
        self, run: PlannedRun, frequencies: Sequence[float], rng: np.random.Generator
    ) -> PlannedRun:
        own, currents = self.settings[run.placement], self._currents(len(run.coils), rng)
        other = _any(_any(list(self.settings.values()), rng), rng)
        changes: list[dict[str, Any]] = [
            {"twist_deg": _any([s.twist_deg for s in own if s.stage == run.stage], rng)},
            {"stage": _any([s.stage for s in own if s.twist_deg == run.twist_deg], rng)},
            {key: getattr(other, key) for key in ("placement", "coils", "stage", "twist_deg")}
            | {"drive": replace(run.drive, amplitude=self._currents(len(other.coils), rng))},
            {"coils": _any(_sign_patterns(run.coils), rng)},
            {"orientation_deg": _any(self._orientations, rng)},
            {"drive": replace(run.drive, frequency_hz=_any(frequencies, rng))},
            {"drive": replace(run.drive, amplitude=currents)},
            _any(self._loads, rng),
        ]
        changes += [{"no_field": not run.no_field}] * self._has_no_field
        return replace(run, **_any(changes, rng))

    def _currents(self, coils: int, rng: np.random.Generator) -> float | tuple[float, ...]:
        """In A. Against faults it may be lower, or flow in one coil alone. Half of a Helmholtz
        pair pulls evenly on a test mass, and so shows the mean χ of one that is off the fibre."""
        if not self._has_faults:
            return self._current
        current = self._current * (LOWER_CURRENT if rng.random() < LOWER_SHARE else 1.0)
        if coils == 1 or rng.random() > ALONE_SHARE:
            return current
        return tuple((current * np.eye(coils)[rng.integers(coils)]).tolist())


def _any(options: Sequence[Any], rng: np.random.Generator) -> Any:
    return options[int(rng.integers(len(options)))]


def _distinct(
    runs: Iterable[PlannedRun], count: int, known: Sequence[PlannedRun]
) -> list[PlannedRun]:
    """The first `count` that are new. Only the test mass has an orientation."""
    found = dict[PlannedRun, None]()
    for run in runs:
        if (run := replace(run, orientation_deg=0.0) if run.blank else run) not in known:
            found[run] = None
        if len(found) >= count:
            break
    return list(found)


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


def _steps(most: float, widest: float, decimals: int, steps: int = MOST_STEPS) -> list[float]:
    """Even steps from −`most` to `most`, rounded towards zero to what can be set."""
    count = min(math.ceil(most / widest), steps)
    digits = np.trunc(np.round(np.linspace(-most, most, 2 * count + 1) * 10**decimals, 6))
    return sorted(set((digits / 10**decimals + 0.0).tolist()))


def _sign_patterns(coils: tuple[Coil, ...]) -> list[tuple[Coil, ...]]:
    """The first coil keeps its sign, since reversing all of them only shifts the drive's phase."""
    flips = itertools.islice(itertools.product((1, -1), repeat=len(coils) - 1), MOST_SIGNS)
    return [
        tuple(replace(c, sign=c.sign * flip) for c, flip in zip(coils, (1, *pattern), strict=True))
        for pattern in flips
    ]
