"""`make speed`: every speed figure beside its peer. Run nothing else meanwhile.

Name some figures, as in `python -m experiments.speed kalman`, to measure only those again.
"""

import json
import multiprocessing
import os
import platform
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from typing import Any
from unittest import mock

from experiments.pages import write_table
from experiments.speed.tables import speed_tables
from magwls._runtime.storage import write_json

OUTPUT = Path("outputs/speed.json")
FIGURES = {
    "train_step": ("train_step", "measure"),
    "default_training": ("commands", "default_training"),
    "couplings": ("couplings", "measure"),
    "kalman": ("estimators", "kalman"),
    "default_estimator": ("estimators", "default_estimator"),
    "demo": ("commands", "demo"),
    "one_day": ("scaling", "one_day"),
    "ordinary_day": ("scaling", "ordinary_day"),
    "many_runs": ("scaling", "many_runs"),
    "analyze": ("commands", "analyze"),
    "start_up": ("commands", "start_up"),
}


def main(names: list[str]) -> None:
    if unknown := set(names) - set(FIGURES):
        sys.exit(f"no figure {', '.join(sorted(unknown))}; choose from {', '.join(FIGURES)}")
    results: dict[str, Any] = json.loads(OUTPUT.read_text()) if names and OUTPUT.exists() else {}
    results["machine"] = {
        "processor": platform.machine(),
        "cores": os.cpu_count(),
        "python": platform.python_version(),
        **{name: version(name) for name in ("jax", "torch", "magpylib", "filterpy", "statsmodels")},
    }
    for name in names or FIGURES:
        module, function = FIGURES[name]
        measure = getattr(import_module(f"experiments.speed.{module}"), function)
        # A process and an empty cache for each, so that none finds earlier compilations or memory.
        with (
            tempfile.TemporaryDirectory() as cache,
            mock.patch.dict(os.environ, MAGWLS_CACHE=cache),
            ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
        ):
            results[name] = pool.submit(measure).result()
        print(name, json.dumps(results[name], indent=2), flush=True)
        write_json(OUTPUT, results)
    if results.keys() >= FIGURES.keys():
        for name, table in speed_tables(results).items():
            write_table("validation-speed.md", f"speed-{name}", table)


if __name__ == "__main__":
    main(sys.argv[1:])
