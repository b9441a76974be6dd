"""The paper's recipe beside its bare form. Both hold every published setting.

`python -m experiments.paper_recipe` trains each case, or resumes it, scores it, and writes the
tables of docs/paper.md from all that is finished. Name cases to run only those. They are scored on
test noise that no choice has seen.
"""

import argparse
import json
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from experiments.networks import CAMPAIGNS, COLUMNS, CURRENT, configured, scored
from experiments.pages import write_table
from magwls._runtime.storage import write_json
from magwls.commands.train import train_network
from magwls.estimators.ai_wls import AiWls, load_ai_wls
from magwls.networks.row_weights import initial_params
from magwls.text.table import Table

TEST_STREAM = int.from_bytes(b"paper recipe")
BARE = [
    "model.difference_gain=0",
    "model.padded=true",
    "model.low_pass_rows=0",
    "model.torque_unit=null",
    "model.drift_degree=-1",
]
PLAIN = ["noise=plain_glitches"]
CASES = {
    "recipe": ("The recipe", []),
    "plain_recipe": ("The recipe", PLAIN),
    "bare": ("Bare recipe", BARE),
    "plain_bare": ("Bare recipe", BARE + PLAIN),
}


def _record_of(folder: Path) -> dict[str, Any]:
    path = folder / "study.json"
    return json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}


def run_case(name: str, folder: Path) -> None:
    """Do what is left of the case, and keep its scores and its CPU time in `folder`."""
    config, record = configured(["+experiment=paper", *CASES[name][1]]), _record_of(folder)
    before = record.get("cpu_seconds", 0.0) - time.process_time()

    def keep() -> None:
        record["cpu_seconds"] = before + time.process_time()
        write_json(folder / "study.json", record)

    try:
        train_network(config, folder)
    finally:
        keep()
    if "test" not in record:
        network = load_ai_wls(folder)
        networks: dict[str, AiWls | None] = {CASES[name][0]: network}
        untrained = replace(network, params=initial_params(network.model, config.seed))
        baselines = {"No network: ols": None, "The recipe, untrained": untrained}
        lineup = baselines | networks if network.model.low_pass_rows else networks
        record["test"] = scored(lineup, config, "test", TEST_STREAM)
        keep()


def _rows(names: list[str], output: Path) -> list[list[str]]:
    rows = []
    for name in names:
        missing = {CASES[name][0]: ["not run"] + [""] * (len(COLUMNS) - 1)}
        scores = _record_of(output / name).get("test", missing)
        rows += [[label, *cells] for label, cells in scores.items()]
    return rows


def write_tables(output: Path) -> None:
    for table, names, noise in (
        ("recipe", ["recipe", "bare"], "reference"),
        ("plain glitches", ["plain_recipe", "plain_bare"], "plain_glitches"),
    ):
        title = (
            f"RMS error over the floor, {CAMPAIGNS} test campaigns at {CURRENT} A "
            f"on simulated noise ({noise})"
        )
        minutes = sum(_record_of(output / name).get("cpu_seconds", 0) for name in names) / 60
        note = f"Training and scoring took {minutes:.0f} minutes of CPU time."
        rows = _rows(names, output)
        write_table("paper.md", table, Table(title, ["Variant", *COLUMNS], rows, note))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"by default all of: {', '.join(CASES)}")
    parser.add_argument("--output", type=Path, default=Path("outputs/paper_recipe"))
    options = parser.parse_args()
    if unknown := set(options.cases) - set(CASES):
        parser.error(f"no such case: {', '.join(sorted(unknown))}")
    for name in options.cases or CASES:
        run_case(name, options.output / name)
        write_tables(options.output)


if __name__ == "__main__":
    main()
