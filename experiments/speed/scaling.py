"""Large campaigns: many runs, long runs, and a day's data under a watch."""

import functools
import json
import tempfile
from pathlib import Path
from statistics import median
from typing import Any

import yaml

import magwls
from experiments.speed.timing import command, seconds
from magwls.commands.watching import WatchFolder
from magwls.estimators.names import DEFAULT_METHOD
from magwls.monitoring.watcher import Watcher

ONE_DAY = {"design": "one_day", "tolerances": "workshop", "uncertainty": {"uneven_moment": 4e-8}}
UPDATES = 8  # in which the second half of the last file arrives
ORDINARY = {"tolerances": "calibrated", "laboratory": "ordinary"}


def _analysed(
    settings: dict[str, Any], wrong_run: int | None = None, calls: int = 2
) -> dict[str, float]:
    """`analyze` on its last call and its first. A wrong run's current is stated too high."""
    with tempfile.TemporaryDirectory() as name:
        magwls.simulate_campaign(**settings).write(name)
        path, output = Path(name, "campaign.yaml"), Path(name, "out")
        if wrong_run:
            stated = yaml.safe_load(path.read_text(encoding="utf-8"))
            stated["runs"][wrong_run - 1]["drive"]["amplitude"] *= 1.1
            path.write_text(yaml.safe_dump(stated), encoding="utf-8")
        words = [f"campaign={path}", f"output={output}", "overwrite=true"]
        times = [command("analyze", *words) for _ in range(calls)]
        verdict = json.loads((output / "result.json").read_bytes())["verdict"]
    if wrong_run and [entry["run"] for entry in verdict["corrections"]] != [wrong_run]:
        raise RuntimeError("the wrong run was not found")
    return times[-1] | {"first_call_seconds": times[0]["seconds"], "status": verdict["status"]}


def _tenfold(settings: dict[str, Any], wrong_run: int | None = None) -> dict[str, Any]:
    """The paper's six runs over and over, and those six for longer."""

    def pair(small: dict[str, Any], large: dict[str, Any]) -> list[dict[str, float]]:
        """The small campaign fills the cache for the large one."""
        return [_analysed(settings | small, wrong_run), _analysed(settings | large, wrong_run, 1)]

    currents = ([0.6 + 1e-6 * repeat for repeat in range(runs // 6)] for runs in (24, 240))
    return {
        "runs": pair(*({"current": {"amplitudes": each}} for each in currents)),
        "samples": pair(*({"run": {"duration_s": each}} for each in (1e4, 1e5))),
    }


def growth() -> dict[str, Any]:
    return _tenfold({}, wrong_run=5)


def ordinary_growth() -> dict[str, Any]:
    return _tenfold(ORDINARY)


def ordinary_day() -> dict[str, float]:
    return _analysed(ONE_DAY | ORDINARY)


def watch() -> dict[str, Any]:
    """The updates while the last file of a day grows."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        magwls.simulate_campaign(**ONE_DAY).write(folder)
        last = folder / "run36.csv"
        content = last.read_bytes()
        watcher = Watcher(folder / "campaign.yaml", DEFAULT_METHOD)
        output = WatchFolder(folder / "live", overwrite=False)

        def update(step: int) -> None:
            last.write_bytes(content[: len(content) * (UPDATES + step) // (2 * UPDATES)])
            watcher.update()
            output.publish(watcher.status, is_running=True)

        times = [seconds(functools.partial(update, step)) for step in range(UPDATES + 1)]
    return {"median_seconds": median(times[1:]), "slowest_seconds": max(times[1:])}
