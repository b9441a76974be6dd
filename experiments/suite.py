"""Every method on every background: `make suite`, or `python -m experiments.suite --help`.

Each background's scores are kept in the output folder, and are not computed again.
"""

import argparse
import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf

from magwls.commands import evaluation
from magwls.commands.runner import CONFIG_DIRECTORY
from magwls.commands.scoring import make_lineup, scored_studies
from magwls.estimators.fit import Estimator, Fit, assemble_fit, row_by_row, weighted_gains
from magwls.estimators.methods import Lineup
from magwls.estimators.problem import Problem
from magwls.method_names import DEFAULT_METHOD, METHODS
from magwls.reporting.score_tables import Entry, statistics_numbers
from magwls.reporting.table import Table
from magwls.storage import write_atomically, write_json
from magwls.workers import worker_pool

GROUPS = {
    "Simulated noise of kinds that the shipped networks were trained on": (
        "reference",
        "no_transients",
        "many_transients",
        "steps",
        "slow_glitches",
        "steps_and_glitches",
        "bursts",
        "gaps",
        "quiet",
        "rate_1hz",
        "rate_100hz",
        "low_resonance",
        "high_resonance",
    ),
    "Simulated noise of kinds kept out of training": ("lines", "swings", "flat", "steep", "low_q"),
    "Measured noise, kept out of training": ("seafloor_tilt", "cavendish_msu"),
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
    def __call__(self) -> dict[str, Estimator]:
        return super().__call__() | {"hann": hann_fit}


def score_background(name: str, options: argparse.Namespace, pool) -> list[Entry] | None:
    path = options.output / f"{name}-{options.part}-{options.campaigns}.json"
    if not path.exists():
        evaluation.register()
        with initialize_config_dir(str(CONFIG_DIRECTORY), version_base="1.3"):
            config = OmegaConf.to_object(compose("evaluate", [f"noise={name}", "current=0.6A"]))
        if config.noise.measured and not Path(config.noise.folder).is_dir():
            print(f"Skipping {name}: there is no {config.noise.folder}")
            return None
        print(f"Scoring {name} ...", flush=True)
        source = config.source()
        lineup = make_lineup(config, source, METHODS, {})
        lineup = WithYardstick(**vars(lineup)) if config.noise.measured else lineup
        scored = scored_studies(config, source, lineup, options.campaigns, options.part, pool)
        write_json(path, [entry for entry, _ in scored])
    return json.loads(path.read_text())


def column(entry: Entry, key: str) -> np.ndarray:
    return np.array([stats[key] for stats in entry["quantities"].values()], dtype=float)


def tables(title: str, results: dict[str, list[Entry]]) -> list[Table]:
    """Ratios are to the floor, or to the Hann-tapered fit where the floor is unknown."""
    errors, coverage, default = [], [], []
    for name, entries in results.items():
        by_method = {entry["method"]: entry for entry in entries}
        ratios = {
            method: column(entry, "rms") / column(by_method["hann"], "rms")
            if "hann" in by_method
            else column(entry, "rms_over_floor")
            for method, entry in by_method.items()
        }
        errors.append([name, *(f"{ratios[method].max():.2f}" for method in METHODS)])
        coverage.append(
            [
                name,
                *(
                    " / ".join(
                        f"{100 * column(by_method[method], key).mean():.0f}"
                        for key in ("coverage_68", "coverage_95")
                    )
                    for method in METHODS
                ),
            ]
        )
        chosen = by_method[DEFAULT_METHOD]
        held = 100 * column(chosen, "coverage_95")
        default.append(
            [
                name,
                *(f"{ratio:.2f}" for ratio in ratios[DEFAULT_METHOD]),
                f"{held.min():.1f} to {held.max():.1f}",
                f"{np.abs(column(chosen, 'bias') / column(chosen, 'bias_error')).max():.1f}",
            ]
        )
    quantities = ["m_x", "m_y", "m_z", "χ", "in 95 %", "largest bias (σ)"]
    return [
        Table(f"{title}: RMS ratio of the worst parameter", ["background", *METHODS], errors),
        Table(f"{title}: coverage of 68 % / 95 % intervals", ["background", *METHODS], coverage),
        Table(f"{title}: {DEFAULT_METHOD}", ["background", *quantities], default),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("backgrounds", nargs="*", help="options of the noise group; default all")
    parser.add_argument("--campaigns", type=int, default=1000)
    parser.add_argument("--part", choices=["validation", "test"], default="test")
    parser.add_argument("--output", type=Path, default=Path("outputs/suite"))
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    if unknown := set(options.backgrounds).difference(*GROUPS.values()):
        parser.error(f"no such background: {', '.join(sorted(unknown))}")

    shown, everything = [], []
    with worker_pool(options.workers) as pool:
        for title, names in GROUPS.items():
            chosen = [name for name in names if name in (options.backgrounds or names)]
            results = {name: score_background(name, options, pool) for name in chosen}
            results = {name: entries for name, entries in results.items() if entries}
            everything += [entry for entries in results.values() for entry in entries]
            shown += tables(title, results) if results else []
    if everything:
        print("\n".join(table.text() for table in shown))
        write_atomically(options.output / "suite.md", "\n".join(t.markdown() for t in shown))
        write_atomically(options.output / "suite.csv", statistics_numbers(everything).csv())


if __name__ == "__main__":
    main()
