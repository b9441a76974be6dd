"""Whether two campaigns on one apparatus find a small change of χ, with a σ that holds.

`python -m experiments.comparison` writes the table of docs/validation-apparatus.md.
"""

import argparse
import functools
from dataclasses import replace

import numpy as np

import magwls
from experiments.pages import write_table
from experiments.trials import as_asked, kept, noise_source, options_for, percent
from magwls._runtime.workers import worker_pool
from magwls.simulation.backgrounds.sources import PARTS
from magwls.simulation.designs import WORKSHOP, one_day_protocol
from magwls.simulation.laboratory import simulate_laboratory
from magwls.simulation.protocol import PAPER_TRUTH, TRUE_PARAMETERS, stock_protocol
from magwls.simulation.study import Study
from magwls.text.table import Table

CHANGE = np.array([0, 0, 0, 2e-3 * PAPER_TRUTH[3]])
ANEW = ("twist", "test_mass_position", "ambient_field")  # the errors that the second draws again
_SIX = stock_protocol()
_NAMED = replace(_SIX, runs=tuple(replace(r, placement=r.name.split(",")[0]) for r in _SIX.runs))
CASES = {  # the runs, their tolerances, and how many pairs
    "the scale alone": (_NAMED, magwls.Uncertainty(angle_scale=1e-2), 100),
    "workshop tolerances": (_NAMED, WORKSHOP, 100),
    "those, for a day": (one_day_protocol(), WORKSHOP, 40),
}


def _pair(study: Study, number: int) -> dict:
    """The readout is 1 % off in both, and χ rises between them."""
    rng = np.random.default_rng([PARTS.index(study.part), study.stream, number])
    durations, errors, campaigns = [r.duration_s for r in study.protocol.runs], {}, []
    for truth in (PAPER_TRUTH, PAPER_TRUTH + CHANGE):
        campaign, _, apparatus = simulate_laboratory(
            study.protocol,
            None,
            seed=int(rng.integers(2**62)),
            truth=tuple(truth),
            noise=study.source.windows(study.part, durations, rng),
            uncertainty=study.uncertainty,
            errors=errors | {"angle_scale": 1e-2},
        )
        errors = {key: size for key, size in apparatus.errors.items() if not key.startswith(ANEW)}
        campaigns.append(campaign)
    (found,) = magwls.compare_campaigns(campaigns, same_specimen=True).to_dict()["differences"]
    return {key: [found[name][key] for name in TRUE_PARAMETERS] for key in found["chi"]}


def _part(name: str, study: Study, options: argparse.Namespace, chunk: int) -> list[dict]:
    numbers = range(study.campaigns)[chunk * study.chunk_size :][: study.chunk_size]
    return kept(
        f"{name}, part {chunk + 1}", study, options, lambda: [_pair(study, n) for n in numbers]
    )


def main() -> None:
    options, rows = options_for(__doc__, "comparison", list(CASES)), []
    with worker_pool(options.workers) as pool:
        for name in options.cases:
            protocol, stated, count = CASES[name]
            study = as_asked(
                Study(protocol, noise_source(), count, uncertainty=stated), name, options
            )
            parts = pool.map(functools.partial(_part, name, study, options), study.chunks)
            pairs = [pair for part in parts for pair in part]
            values, sigmas = (np.array([p[key] for p in pairs]) for key in ("value", "sigma_total"))
            pulls = np.sqrt(np.mean(((values - CHANGE) / sigmas) ** 2, axis=0))
            rows.append([name, str(len(protocol.runs)), str(len(pairs))])
            rows[-1] += [f"{pull:.2f}" for pull in pulls]
            rows[-1].append(f"{np.sqrt(np.mean(sigmas[:, 3] ** 2)):.1e}")
            rows[-1].append(percent(np.mean(values[:, 3] > 2 * sigmas[:, 3])))
    header = ["stated and in error", "runs", "pairs", "m_x", "m_y", "m_z", "χ", "σ of χ's change"]
    table = Table("RMS error of the differences over their σ", [*header, "found at 2 σ"], rows)
    write_table("validation-apparatus.md", "comparison", table, options.is_whole)


if __name__ == "__main__":
    main()
