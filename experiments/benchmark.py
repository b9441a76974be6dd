"""The manual's tables and figures of the paper's comparison, from one `magwls benchmark`.

`python -m experiments.benchmark` runs it on fresh seeds, unless its folder already has the result.
"""

import argparse
import json
from pathlib import Path

from experiments.pages import write_table
from experiments.pictures import run, save
from experiments.trials import FRESH_SEED
from magwls.commands.benchmark_outputs import BENCHMARK_FILE
from magwls.reporting.score_tables import Entry, paper_table
from magwls.text.table import Table

FIGURES = ("background", "templates", "weights", "loss", "errors")
TARGETS = {"moment": ("Δm", 1e-9), "susceptibility": ("Δχ", 1e-7)}


def by_method(entries: list[Entry]) -> dict[str, list[Entry]]:
    """Each method's entries, one for each current."""
    methods = dict.fromkeys(entry["method"] for entry in entries)
    return {method: [e for e in entries if e["method"] == method] for method in methods}


def largest_errors(benchmark: Entry) -> Table:
    def cell(entry: Entry, target: str) -> str:
        error = entry["errors"][target]
        return f"{error['largest'] / TARGETS[target][1]:.2f}" + " ✗" * (not error["met"])

    methods = by_method(benchmark["paper_table"])
    header = [f"{sign}, {e['scenario']}" for sign, _ in TARGETS.values() for e in methods["ols"]]
    rows = [
        [method, *(cell(entry, target) for target in TARGETS for entry in entries)]
        for method, entries in methods.items()
    ]
    title = f"The largest error of {benchmark['realisations']}, on {benchmark['noise']}"
    return Table(title, ["method", *header], rows)


def statistics(benchmark: Entry) -> Table:
    methods, rows = by_method(benchmark["statistics"]), []
    for method, entries in methods.items():
        quantities = entries[0]["quantities"]
        ratios = [f"{stats['rms_over_floor']:.2f}" for stats in quantities.values()]
        shares = [f"{100 * entry['share_met']:.1f} %" for entry in entries]
        rows.append([method, *ratios, f"{quantities['chi']['percentile_99']:.1e}", *shares])
    header = [*quantities, "99th of Δχ", *(f"met, {entry['scenario']}" for entry in entries)]
    title = f"{entries[0]['campaigns']:,} campaigns at each current, on {benchmark['noise']}"
    return Table(title, ["method", *header], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=Path("outputs/benchmark_study"))
    folder = parser.parse_args().output
    if not (folder / BENCHMARK_FILE).exists():
        run("benchmark", f"seed={FRESH_SEED}", "real_campaigns=0", f"hydra.run.dir={folder}")
    benchmark = json.loads((folder / BENCHMARK_FILE).read_text(encoding="utf-8"))
    combined = by_method(benchmark["combined"])["ai_wls"]
    tables = {
        "largest": largest_errors(benchmark),
        "combined": paper_table(combined, "The combined estimate", ""),
        "statistics": statistics(benchmark),
    }
    for name, table in tables.items():
        write_table("validation-benchmark.md", f"benchmark-{name}", table)
    for name in FIGURES:
        save(name, (folder / f"{name}.png").read_bytes())


if __name__ == "__main__":
    main()
