"""Every method on every background: `make suite`, or `python -m experiments.suite --help`.

Each background's scores are kept in the output folder, and are not computed again.
"""

import argparse
import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from experiments.networks import configured
from experiments.pages import write_table
from experiments.trials import FRESH_SEED, evaluation_config
from magwls._runtime.storage import write_atomically, write_json
from magwls._runtime.workers import worker_pool
from magwls.commands.scoring import make_lineup, scored_studies
from magwls.commands.train import train_network
from magwls.estimators.fit import Estimator, Fit, assemble_fit, row_by_row, weighted_gains
from magwls.estimators.methods import Lineup, make_estimator
from magwls.estimators.names import DEFAULT_METHOD, METHODS
from magwls.inference.problem import Problem
from magwls.reporting.score_tables import Entry, statistics_numbers
from magwls.text.table import Table

PAGE, CAMPAIGNS = "validation-backgrounds.md", 1000
OWN_STEPS = 300  # of a network that is trained on a measured record
QUANTITIES = ["m_x", "m_y", "m_z", "χ"]
GROUPS = {
    "Simulated, of kinds in training": (
        "reference",
        "no_transients",
        "many_transients",
        "steps",
        "slow_glitches",
        "steps_and_glitches",
        "bursts",
        "gaps",
        "quiet",
        "loud_readout",
        "rate_1hz",
        "rate_100hz",
        "low_resonance",
        "high_resonance",
    ),
    "Simulated, kept out of training": ("lines", "swings", "flat", "steep", "low_q"),
    "Measured, kept out of training": ("seafloor_tilt", "cavendish_msu"),
}


def hann_fit(problem: Problem) -> Fit:
    """The yardstick on measured noise: least squares with Hann weights, offset and slope."""
    weights = [
        np.sin(np.pi * s.stream.time[s.rows] / problem.campaign.runs[s.run].time[-1]) ** 2
        for s in problem.segments
    ]
    gains = weighted_gains(problem, [row_by_row(weight) for weight in weights], drift_degree=1)
    return assemble_fit(problem, gains)


@dataclass(frozen=True)
class WithYardstick(Lineup):
    own_network: Path | None = None  # trained on the training part of the same record

    def __call__(self) -> dict[str, Estimator]:
        estimators = super().__call__()
        if self.own_network:
            estimators["ai_wls, trained here"] = make_estimator("ai_wls", self.own_network)
        return estimators | {"hann": hann_fit}


def score_background(name: str, options: argparse.Namespace, pool) -> list[Entry] | None:
    path = options.output / f"{name}-{options.part}-{FRESH_SEED}-{options.campaigns}.json"
    if not path.exists():
        config = evaluation_config(f"noise={name}", "current=0.6A", f"seed={FRESH_SEED}")
        if config.noise.measured and not Path(config.noise.folder).is_dir():
            print(f"Skipping {name}: there is no {config.noise.folder}")
            return None
        print(f"Scoring {name} ...", flush=True)
        source = config.source()
        lineup = make_lineup(config, source, METHODS, {})
        if config.noise.measured:
            folder = options.output / f"{name}-network"
            train_network(configured([f"noise={name}", f"training.steps={OWN_STEPS}"]), folder)
            lineup = WithYardstick(**vars(lineup), own_network=folder)
        scored = scored_studies(config, source, lineup, options.campaigns, options.part, pool)
        write_json(path, [entry for entry, _ in scored])
    return json.loads(path.read_text())


def column(entry: Entry, key: str) -> np.ndarray:
    return np.array([stats[key] for stats in entry["quantities"].values()], dtype=float)


def rows_of(entries: list[Entry]) -> dict[str, list[str]]:
    """One background's row of each table. Ratios are to the floor, or to the Hann-tapered fit
    where the floor is unknown."""
    by_method = {entry["method"]: entry for entry in entries}
    ratios = {
        method: column(entry, "rms") / column(by_method["hann"], "rms")
        if "hann" in by_method
        else column(entry, "rms_over_floor")
        for method, entry in by_method.items()
    }

    def coverage(entry: Entry) -> str:
        shares = (column(entry, key).mean() for key in ("coverage_68", "coverage_95"))
        return " / ".join(f"{100 * share:.0f}" for share in shares)

    chosen = by_method[DEFAULT_METHOD]
    held = 100 * column(chosen, "coverage_95")
    return {
        "default": [
            *(f"{ratio:.2f}" for ratio in ratios[DEFAULT_METHOD]),
            f"{held.min():.1f} to {held.max():.1f}",
            f"{np.abs(column(chosen, 'bias') / column(chosen, 'bias_error')).max():.1f}",
        ],
        "errors": [f"{ratios[method].max():.2f}" for method in METHODS],
        "coverage": [coverage(by_method[method]) for method in METHODS],
    }


def tables(results: dict[str, list[Entry]], campaigns: int) -> dict[str, Table]:
    headings = {
        "default": (DEFAULT_METHOD, [*QUANTITIES, "in 95 %", "largest bias (σ)"]),
        "errors": ("The ratio of the worst parameter", METHODS),
        "coverage": ("The coverage of 68 % / 95 % intervals", METHODS),
    }
    found = {}
    for key, (title, header) in headings.items():
        rows = []
        for group, names in GROUPS.items():
            own = [[name, *rows_of(results[name])[key]] for name in names if name in results]
            rows += [[f"{group}:", *[""] * len(header)], *own] * bool(own)
        found[key] = Table(f"{title}, {campaigns:,} campaigns", ["background", *header], rows)
    for name, entries in results.items():
        if any(entry["method"] == "hann" for entry in entries):
            rows = [[e["method"], *(f"{rms:.2e}" for rms in column(e, "rms"))] for e in entries]
            title = f"RMS errors on {entries[0]['noise']}, {campaigns:,} campaigns"
            found[name] = Table(title, ["method", *QUANTITIES], rows)
    return found


def page_tables(whole: dict[str, Table]) -> dict[str, Table]:
    """What the manual shows of the `tables`. It leaves out `kalman`, which equals `ols`."""
    errors, default = whole["errors"], whole["default"]
    header, *rows = (
        [row[0], row[1], *row[3:], *own[-2:]]
        for row, own in zip(
            [errors.header, *errors.rows], [default.header, *default.rows], strict=True
        )
    )
    shares = np.array(
        [[cell.split(" / ") for cell in row[1:]] for row in whole["coverage"].rows if row[1]], int
    )
    ranges = [
        [level, *(f"{own.min()} to {own.max()}" for own in by_method)]
        for level, by_method in zip(("68 %", "95 %"), shares.T, strict=True)
    ]
    return {
        "errors": Table(errors.title, header, rows),
        "coverage": Table("Coverage in %, over all backgrounds", ["interval", *METHODS], ranges),
        **{name: whole[name] for name in whole.keys() & {"seafloor_tilt"}},
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("backgrounds", nargs="*", help="options of the noise group; default all")
    parser.add_argument("--campaigns", type=int, default=CAMPAIGNS)
    parser.add_argument("--part", choices=["validation", "test"], default="test")
    parser.add_argument("--output", type=Path, default=Path("outputs/suite"))
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    if unknown := set(options.backgrounds).difference(*GROUPS.values()):
        parser.error(f"no such background: {', '.join(sorted(unknown))}")

    every = [name for names in GROUPS.values() for name in names]
    with worker_pool(options.workers) as pool:
        scored = {
            name: score_background(name, options, pool) for name in options.backgrounds or every
        }
    results = {name: entries for name, entries in scored.items() if entries}
    is_whole = len(results) == len(every) and options.part == "test"
    if results:
        shown = tables(results, options.campaigns)
        for name, table in page_tables(shown).items():
            write_table(PAGE, f"suite-{name}", table, is_whole and options.campaigns >= CAMPAIGNS)
        everything = [entry for entries in results.values() for entry in entries]
        write_atomically(
            options.output / "suite.md", "\n".join(t.markdown() for t in shown.values())
        )
        write_atomically(options.output / "suite.csv", statistics_numbers(everything).csv())


if __name__ == "__main__":
    main()
