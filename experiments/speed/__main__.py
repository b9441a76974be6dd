"""`make speed`: every speed figure beside its peer. Run nothing else meanwhile.

Each run of each figure is added to outputs/speed.json, so a study that was cut short goes on where
it stopped. Only `--publish` writes the tables into docs/validation-speed.md.
"""

import argparse
import json
import multiprocessing
import os
import platform
import tempfile
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from typing import Any
from unittest import mock

from experiments.pages import write_table
from experiments.speed.tables import beside_release, speed_tables
from magwls._runtime.storage import write_json

OUTPUT = Path("outputs/speed.json")
PEERS = ("jax", "torch", "magpylib", "filterpy", "statsmodels")
FIGURES = {
    "train_step": ("train_step", "measure"),
    "default_training": ("commands", "default_training"),
    "couplings": ("couplings", "measure"),
    "kalman": ("estimators", "kalman"),
    "default_estimator": ("estimators", "default_estimator"),
    "beside_release": ("beside_commit", "measure"),
    "watch": ("scaling", "watch"),
    "ordinary_day": ("scaling", "ordinary_day"),
    "ordinary_growth": ("scaling", "ordinary_growth"),
    "planning": ("commands", "planning"),
    "growth": ("scaling", "growth"),
    "start_up": ("commands", "start_up"),
}


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("figures", nargs="*", help=f"by default all of: {', '.join(FIGURES)}")
    parser.add_argument("--runs", type=int, default=3, help="of each figure")
    parser.add_argument("--again", action="store_true", help="forget those figures' earlier runs")
    parser.add_argument("--publish", action="store_true", help="write the manual's tables")
    options = parser.parse_args()
    if unknown := set(options.figures) - set(FIGURES):
        parser.error(f"no such figure: {', '.join(sorted(unknown))}")
    if options.publish and options.figures:
        parser.error("--publish needs every figure")
    return options


def _measured(name: str) -> dict[str, Any]:
    """In a process and with a cache of its own, to find no earlier compilations or memory."""
    module, function = FIGURES[name]
    measure = getattr(import_module(f"experiments.speed.{module}"), function)
    with (
        tempfile.TemporaryDirectory() as cache,
        mock.patch.dict(os.environ, MAGWLS_CACHE=cache),
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
    ):
        return pool.submit(measure).result()


def main() -> None:
    options = _options()
    names = options.figures or list(FIGURES)
    stored = json.loads(OUTPUT.read_text()) if OUTPUT.exists() else {}
    runs = stored.get("runs", {}) | {name: [] for name in names if options.again}
    machine = {"processor": platform.machine(), "cores": os.cpu_count()}
    machine |= {"python": platform.python_version()} | {name: version(name) for name in PEERS}
    for run in range(options.runs):
        for name in (name for name in names if len(runs.get(name, [])) <= run):
            runs.setdefault(name, []).append(_measured(name))
            print(name, json.dumps(runs[name][-1], indent=2), flush=True)
            write_json(OUTPUT, {"machine": machine, "runs": runs})
    if all(runs.get(name) for name in FIGURES):
        for name, table in speed_tables(runs, machine).items():
            write_table("validation-speed.md", f"speed-{name}", table, options.publish)
        print(beside_release(runs).markdown())


if __name__ == "__main__":
    main()
