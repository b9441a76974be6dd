"""Whether the error bars hold in a laboratory with faults, even with some that the fit lacks.

`python -m experiments.laboratory` writes those tables of docs/validation-laboratory.md.
"""

import functools
from dataclasses import replace

import numpy as np

from experiments.pages import write_table
from experiments.trials import (
    Outcomes,
    analysed_as_each,
    noise_source,
    options_for,
    percent,
)
from magwls import Campaign
from magwls._runtime.workers import worker_pool
from magwls.simulation.cube import COPPER_TUNGSTEN
from magwls.simulation.designs import CALIBRATED, one_day_protocol
from magwls.simulation.faults.further import FURTHER
from magwls.simulation.laboratory import USUAL_SIZES
from magwls.simulation.protocol import Protocol, stock_protocol
from magwls.simulation.study import Study
from magwls.text.table import Table

PAGE = "validation-laboratory.md"
# T, as the bounds have it; the campaign states zero. The field along the fibre is drawn.
FIELD = {"ambient_field[y]": 1.5e-5, "ambient_field[z]": -2.5e-5}
GRAINS = 4e-8  # A m²
STREAM = 6  # the test noise of those before has prompted changes to the fit


def in_a_laboratory(protocol: Protocol, campaigns: int, uneven_moment: float = 0.0) -> Study:
    """Every calibrated tolerance is really in error."""
    return Study(
        protocol,
        noise_source(),
        campaigns,
        cube=COPPER_TUNGSTEN,
        uncertainty=replace(CALIBRATED, uneven_moment=uneven_moment),
        laboratory="ordinary",
        errors=FIELD,
    )


def _stating(laboratory, campaign: Campaign) -> Campaign:
    return replace(campaign, laboratory=laboratory)


def stated_as(laboratories: dict) -> dict:
    return {name: functools.partial(_stating, each) for name, each in laboratories.items()}


def times_usual(factor: float) -> dict[str, float]:
    return {key: factor * size for key, size in USUAL_SIZES.items()}


def cases() -> dict[str, tuple[str, Study, dict]]:
    """Each with its table, and with the name of a row for each way to state the same campaigns."""
    day, six = (
        in_a_laboratory(one_day_protocol(), 60, GRAINS),
        in_a_laboratory(stock_protocol(), 100),
    )
    as_it_is, both = stated_as({"": "ordinary"}), stated_as({"": "ordinary", ", no key": None})
    found = {
        "one day": ("sizes", day, as_it_is),
        "six runs": ("sizes", six, both),
        "one day, ideal": (
            "sizes",
            replace(day, campaigns=20, true_laboratory=times_usual(0)),
            both,
        ),
    }
    for name, factor in (("a tenth", 0.1), ("five times", 5)):
        scaled = replace(day, campaigns=40, true_laboratory=times_usual(factor))
        found[f"one day, {name}"] = ("sizes", scaled, as_it_is)
    lacking = stated_as({f" {key}": {key: 0.0} for key in USUAL_SIZES})
    found["without"] = ("lacking", replace(day, campaigns=12), lacking)
    for key in FURTHER:
        found[f"with {key}"] = ("lacking", replace(day, campaigns=12, further=(key,)), as_it_is)
    return found


def _cells(found: Outcomes, of_usable: bool) -> list[str]:
    """With `of_usable`, the errors are those of the campaigns that were not called inconsistent."""
    kept = Outcomes([e for e in found.entries if e["status"] != "inconsistent" or not of_usable])
    errors, sigmas, numbers = kept.numbers("errors"), kept.numbers("sigmas"), ["-"] * 6
    if len(errors):
        variances = np.mean(sigmas**2, axis=0)
        numbers = [f"{ratio:.2f}" for ratio in np.sqrt(np.mean((errors / sigmas) ** 2, axis=0))]
        numbers += [f"{sigma:.2e}" for sigma in np.sqrt([variances[:3].sum(), variances[3]])]
    unusable = found.with_status("inconsistent") + found.with_status("refused")
    return [str(len(found.entries)), *numbers, percent(unusable), percent(found.outside_and_met)]


def main() -> None:
    every = cases()
    options, rows = (
        options_for(__doc__, "laboratory", list(every), STREAM),
        {"sizes": [], "lacking": []},
    )
    with worker_pool(options.workers) as pool:
        for name in options.cases:
            table, study, statements = every[name]
            for ending, found in analysed_as_each(name, study, options, pool, statements).items():
                rows[table].append([name + ending, *_cells(found, table == "lacking")])
    header = ["case", "campaigns", "m_x", "m_y", "m_z", "χ", "σ of the moment (A m²)", "σ of χ"]
    titles = {
        "sizes": "RMS error over total σ",
        "lacking": "RMS error over total σ in one day, of the campaigns that are not inconsistent",
    }
    for name, own in rows.items():
        table = Table(titles[name], [*header, "inconsistent", "outside and yet met"], own)
        needed = {case for case, (belongs_to, *_) in every.items() if belongs_to == name}
        if own:
            write_table(PAGE, name, table, options.is_published and needed <= set(options.cases))


if __name__ == "__main__":
    main()
