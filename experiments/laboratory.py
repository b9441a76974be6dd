"""Whether the error bars hold in a laboratory with faults.

`python -m experiments.laboratory` writes that table of docs/validation-apparatus.md.
"""

from dataclasses import replace

import numpy as np

from experiments.pages import write_table
from experiments.planning_study import UNEVEN_WORKSHOP
from experiments.trials import Outcomes, analysed, noise_source, options_for, percent
from magwls import Campaign
from magwls._runtime.workers import worker_pool
from magwls.simulation.cube import COPPER_TUNGSTEN
from magwls.simulation.designs import WORKSHOP, one_day_protocol
from magwls.simulation.protocol import stock_protocol
from magwls.simulation.study import Study
from magwls.text.table import Table


def without_the_key(campaign: Campaign) -> Campaign:
    return replace(campaign, laboratory=None)


def _cells(found: Outcomes) -> list[str]:
    errors, sigmas = found.numbers("errors"), found.numbers("sigmas")
    variances = np.mean(sigmas**2, axis=0)
    return [
        str(len(found.entries)),
        *(f"{ratio:.2f}" for ratio in np.sqrt(np.mean((errors / sigmas) ** 2, axis=0))),
        *(f"{sigma:.1e}" for sigma in np.sqrt([variances[:3].sum(), variances[3]])),
        percent(found.with_status("inconsistent")),
    ]


def main() -> None:
    six = Study(stock_protocol(), noise_source(), 60, cube=COPPER_TUNGSTEN, uncertainty=WORKSHOP)
    day = replace(six, protocol=one_day_protocol(), campaigns=24, uncertainty=UNEVEN_WORKSHOP)
    cases = {
        "six runs": (six, None),
        "six runs, without the key": (replace(six, campaigns=30), without_the_key),
        "one day": (day, None),
        "one day, without the key": (replace(day, campaigns=8), without_the_key),
    }
    options, rows = options_for(__doc__, "laboratory", list(cases)), []
    with worker_pool(options.workers) as pool:
        for name in options.cases:
            study, misstated = cases[name]
            study = replace(study, laboratory="ordinary")
            rows.append([name, *_cells(analysed(name, study, options, pool, misstated))])
    header = ["runs", "campaigns", "m_x", "m_y", "m_z", "χ", "σ of the moment (A m²)", "σ of χ"]
    title = "RMS error over total σ, with heat, a wandering field and an uneven χ"
    table = Table(title, [*header, "inconsistent"], rows)
    write_table("validation-apparatus.md", "laboratory", table, options.is_whole)


if __name__ == "__main__":
    main()
