"""The mistakes of `experiments.mistakes` again, in an ordinary laboratory that is stated as one.

`python -m experiments.mistakes_in_a_laboratory` writes that table of docs/validation-verdict.md.
"""

import functools
from dataclasses import replace

import numpy as np

from experiments.mistakes import (
    MISTAKEN_CAMPAIGNS,
    MISTAKES,
    PAGE,
    STATED,
    as_real,
    is_inconsistent,
    mistake_row,
)
from experiments.pages import write_table
from experiments.trials import Outcomes, analysed, is_outside_and_met, noise_source, options_for
from magwls import Campaign
from magwls._runtime.workers import worker_pool
from magwls.simulation.cube import COPPER_TUNGSTEN
from magwls.simulation.study import Study
from magwls.text.table import Table

FAR_OFF = 4.0  # in total σ


def as_ordinary(campaign: Campaign) -> Campaign:
    return replace(as_real(campaign), laboratory="ordinary")


def is_silently_far_off(entry: dict) -> bool:
    is_given = entry["status"] not in ("inconsistent", "refused")
    return is_given and bool((np.abs(entry["errors"]) > FAR_OFF * np.array(entry["sigmas"])).any())


def main() -> None:
    options = options_for(__doc__, "mistakes_in_a_laboratory", list(MISTAKES))
    sound = Study(STATED, noise_source(), MISTAKEN_CAMPAIGNS, cube=COPPER_TUNGSTEN)

    def outcomes(name: str, size: float) -> Outcomes:
        study = replace(sound, **MISTAKES[name][1](size))
        study = replace(study, laboratory=None if study.cube.ideal else "ordinary")
        return analysed(f"{name} {size:g}", study, options, pool, as_ordinary)

    tests = (is_inconsistent, is_silently_far_off, is_outside_and_met)
    with worker_pool(options.workers) as pool:
        rows = [mistake_row(n, functools.partial(outcomes, n), *tests) for n in options.cases]
    header = ["mistake", "sizes", "inconsistent", f"not so, and over {FAR_OFF:g} σ off"]
    title = "Mistakes in an ordinary laboratory, in % of the campaigns"
    table = Table(title, [*header, "outside and yet met"], rows)
    write_table(PAGE, "mistakes-laboratory", table, options.is_whole)


if __name__ == "__main__":
    main()
