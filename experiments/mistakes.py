"""How often a mistake ends in a wrong result marked "met", and a sound campaign in "inconsistent".

`python -m experiments.mistakes` writes the tables of docs/validation-verdict.md: the paper's six
runs at 0.6 A on a simulated copper-tungsten cube, with no uncertainty block. What was really done
differs from what the campaign says. `python -m experiments.mistakes_in_a_laboratory` makes the same
mistakes among a laboratory's faults.
"""

import functools
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from experiments.budget_study import EARTH
from experiments.pages import write_table
from experiments.suite import GROUPS
from experiments.trials import (
    Outcomes,
    analysed,
    is_outside,
    is_outside_and_met,
    noise_source,
    options_for,
    percent,
)
from magwls import Campaign
from magwls._runtime.workers import worker_pool
from magwls.simulation.cube import COPPER_TUNGSTEN, IDEAL, Grain
from magwls.simulation.protocol import PAPER_TRUTH, PlannedRun, Protocol, stock_protocol
from magwls.simulation.study import Study
from magwls.text.table import Table

PAGE = "validation-verdict.md"
MISTAKEN_CAMPAIGNS, SOUND_CAMPAIGNS = 30, 75
STATED = stock_protocol()
EVERY_RUN, SECOND_RUN, CONFIGURATION_II = range(6), (1,), (1, 4)


def done(change: Callable[[PlannedRun], PlannedRun], runs) -> dict[str, Protocol]:
    changed = [change(run) if index in runs else run for index, run in enumerate(STATED.runs)]
    return {"as_built": replace(STATED, runs=tuple(changed))}


def driven(runs, **drive) -> dict[str, Protocol]:
    return done(lambda run: replace(run, drive=replace(run.drive, **drive)), runs)


def moved_coil(millimetres: float) -> dict[str, Protocol]:
    def change(run: PlannedRun) -> PlannedRun:
        first, second = run.coils
        center = np.add(first.center, 1e-3 * millimetres * np.array([0.0, 0.6, 0.8]))
        return replace(run, coils=(replace(first, center=tuple(center)), second))

    return done(change, CONFIGURATION_II)


def grain(millimetres: float) -> dict:
    place = 1e-3 * millimetres * np.array([0.36, 0.48, 0.8])
    held = Grain(place.tolist(), (0.3 * np.array(PAPER_TRUTH[:3])).tolist())
    return {"cube": replace(COPPER_TUNGSTEN, grains=[held])}


# Each with its sizes, and what a study needs to make it at one of them.
MISTAKES = {
    "one run's orientation, degrees": (
        (0.1, 1, 90, 180),
        lambda size: done(lambda run: replace(run, orientation_deg=size), SECOND_RUN),
    ),
    "the rest angle of all runs, degrees": (
        (0.003, 0.03, 0.1, 1),
        lambda size: done(lambda run: replace(run, twist_deg=size), EVERY_RUN),
    ),
    "one run's current, %": (
        (0.03, 0.1, 1, 20),
        lambda size: driven(SECOND_RUN, amplitude=0.6 * (1 + size / 100)),
    ),
    "one run's phase, rad": (
        (0.003, 0.03, 0.3, 3.14159),
        lambda size: driven(SECOND_RUN, phase=size),
    ),
    "the delay, s": (
        (0.1, 0.5, 1, 10),
        lambda size: done(lambda run: replace(run, delay=size), EVERY_RUN),
    ),
    "the frequency, ppm": (
        (100, 1000, 3000, 50000),
        lambda size: driven(EVERY_RUN, frequency_hz=5e-3 * (1 + size / 1e6)),
    ),
    "an unstated ambient field, µT": (
        (0.1, 1, 3, 50),
        lambda size: {
            "as_built": replace(STATED, ambient_field=tuple(np.multiply(EARTH, size / 50)))
        },
    ),
    "one coil moved, mm": ((0.003, 0.03, 0.1, 1), moved_coil),
    "30 % of the moment in one grain, mm off centre": ((0.3, 1, 3, 22), grain),
    "files of the linear model without motion: held, A": (
        (0.3, 0.6, 1),
        lambda size: {"protocol": stock_protocol(size), "cube": IDEAL},
    ),
    "every run's current, %": (
        (0.1, 1),
        lambda size: driven(EVERY_RUN, amplitude=0.6 * (1 + size / 100)),
    ),
}
BACKGROUNDS = [name for names in GROUPS.values() for name in names]


def as_real(campaign: Campaign) -> Campaign:
    """With no word on the motion or the conductivity, whatever made the signal."""
    return replace(campaign, motion=None, test_mass=STATED.test_mass)


def mistake_row(
    name: str, outcomes: Callable[[float], Outcomes], *tests: Callable[[dict], bool]
) -> list[str]:
    """The mistake's sizes, and for each of the `tests` its percentage at each of them."""
    sizes = MISTAKES[name][0]
    found = list(map(outcomes, sizes))
    shares = (", ".join(f"{100 * each.share(test):.0f}" for each in found) for test in tests)
    return [name, ", ".join(f"{round(size, 3):g}" for size in sizes), *shares]


def is_inconsistent(entry: dict) -> bool:
    return entry["status"] == "inconsistent"


def _alarm_rows(alarms: dict[str, Outcomes]) -> list[list[str]]:
    """The backgrounds that had no alarm share the last row."""
    rows = [
        [name, *(percent(found.with_status(status)) for status in ("inconsistent", "refused"))]
        for name, found in alarms.items()
    ]
    none = [percent(0)] * 2
    loud = [row for row in rows if row[1:] != none]
    return [*loud, [f"{len(rows) - len(loud)} others", *none]]


def main() -> None:
    options = options_for(__doc__, "mistakes", [*MISTAKES, *BACKGROUNDS])
    sound = Study(STATED, noise_source(), SOUND_CAMPAIGNS, cube=COPPER_TUNGSTEN)
    mistaken, alarms = [], {}

    def outcomes(name: str, size: float) -> Outcomes:
        study = replace(sound, campaigns=MISTAKEN_CAMPAIGNS, **MISTAKES[name][1](size))
        return analysed(f"{name} {size:g}", study, options, pool, as_real)

    with worker_pool(options.workers) as pool:
        for name in options.cases:
            if name in MISTAKES:
                tests = (is_outside, is_inconsistent, is_outside_and_met)
                mistaken.append(mistake_row(name, functools.partial(outcomes, name), *tests))
            elif source := noise_source(f"noise={name}"):
                alarms[name] = analysed(name, replace(sound, source=source), options, pool)
    header = ["mistake", "sizes", "outside the targets", "inconsistent", "outside and yet met"]
    table = Table("Mistakes in an ideal laboratory, in % of the campaigns", header, mistaken)
    write_table(PAGE, "mistakes", table, options.is_whole)
    table = Table("Sound campaigns", ["background", "inconsistent", "refused"], _alarm_rows(alarms))
    write_table(PAGE, "mistakes-sound", table, options.is_whole and len(alarms) == len(BACKGROUNDS))


if __name__ == "__main__":
    main()
