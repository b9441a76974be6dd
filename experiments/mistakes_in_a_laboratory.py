"""The mistakes of `experiments.mistakes` again, in an ordinary laboratory that is stated as one.

`python -m experiments.mistakes_in_a_laboratory` writes that table of docs/validation-laboratory.md.
"""

from dataclasses import replace

import numpy as np

from experiments.laboratory import PAGE
from experiments.mistakes import MISTAKEN_CAMPAIGNS, MISTAKES, STATED, as_real
from experiments.pages import write_table
from experiments.trials import analysed, noise_source, options_for, percent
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
    options, rows = options_for(__doc__, "mistakes_in_a_laboratory", list(MISTAKES)), []
    sound = Study(STATED, noise_source(), MISTAKEN_CAMPAIGNS, cube=COPPER_TUNGSTEN)
    with worker_pool(options.workers) as pool:
        for name in options.cases:
            sizes, settings = MISTAKES[name]
            for size in sizes:
                study = replace(sound, **settings(size))
                study = replace(study, laboratory=None if study.cube.ideal else "ordinary")
                found = analysed(f"{name} {size:g}", study, options, pool, as_ordinary)
                shares = (
                    found.with_status("inconsistent"),
                    found.share(is_silently_far_off),
                    found.outside_and_met,
                )
                rows.append(
                    [name * (size == sizes[0]), f"{round(size, 3):g}", *map(percent, shares)]
                )
    header = ["mistake", "size", "inconsistent", f"not so, and over {FAR_OFF:g} σ off"]
    table = Table("Mistakes in an ordinary laboratory", [*header, "outside and yet met"], rows)
    write_table(PAGE, "mistakes", table, options.is_whole)


if __name__ == "__main__":
    main()
