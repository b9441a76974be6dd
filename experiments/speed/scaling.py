"""Large campaigns: many runs with one of them wrong, and a day's data under a watch."""

import functools
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import magwls
from experiments.speed.timing import command, interleaved, seconds
from magwls import Campaign
from magwls.commands.watching import WatchFolder
from magwls.estimators.names import DEFAULT_METHOD
from magwls.monitoring.watcher import Watcher

ONE_DAY = {"design": "one_day", "tolerances": "workshop", "uncertainty": {"uneven_moment": 4e-8}}
UPDATES = 8  # in which the second half of the last file arrives


def campaign_with_a_wrong_run(runs: int) -> Campaign:
    """The paper's six runs over and over, with the current of one stated a tenth too high."""
    amplitudes = [0.6 + 1e-6 * repeat for repeat in range(runs // 6)]
    campaign = magwls.simulate_campaign(current={"amplitudes": amplitudes}).campaign
    right = campaign.runs[4]
    wrong = replace(right, drive=replace(right.drive, amplitude=0.66))
    return replace(campaign, runs=[wrong if run is right else run for run in campaign.runs])


def many_runs() -> dict[str, Any]:
    def diagnosed(campaign: Campaign) -> None:
        if [entry["run"] for entry in magwls.estimate(campaign).verdict["corrections"]] != [5]:
            raise RuntimeError("the wrong run was not found")

    calls = {n: functools.partial(diagnosed, campaign_with_a_wrong_run(n)) for n in (24, 240)}
    calls[24]()  # which compiles
    best = interleaved(calls, rounds=2)
    return {"seconds_24": best[24], "seconds_240": best[240], "ratio": best[240] / best[24]}


def ordinary_day() -> dict[str, Any]:
    """`analyze` on the same design in an ordinary laboratory, from the second call on."""
    with tempfile.TemporaryDirectory() as folder:
        settings = ONE_DAY | {"tolerances": "calibrated", "laboratory": "ordinary"}
        magwls.simulate_campaign(**settings).write(folder)
        words = [f"campaign={folder}/campaign.yaml", f"output={folder}/out", "overwrite=true"]
        first, analysis = (command("analyze", *words) for _ in range(2))
    return analysis | {"first_call_seconds": first["seconds"]}


def one_day() -> dict[str, Any]:
    """`analyze` with self-calibration, from the second call on; and the updates of a watch."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        magwls.simulate_campaign(**ONE_DAY).write(folder)
        words = [f"campaign={folder}/campaign.yaml", f"output={folder}/out", "overwrite=true"]
        first, analysis = (command("analyze", *words) for _ in range(2))
        last = folder / "run36.csv"
        content = last.read_bytes()
        watcher = Watcher(folder / "campaign.yaml", DEFAULT_METHOD)
        output = WatchFolder(folder / "live", overwrite=False)

        def update(step: int) -> None:
            last.write_bytes(content[: len(content) * (UPDATES + step) // (2 * UPDATES)])
            watcher.update()
            output.publish(watcher.status, is_running=True)

        times = [seconds(functools.partial(update, step)) for step in range(UPDATES + 1)]
    return analysis | {"first_call_seconds": first["seconds"], "update_seconds": times[1:]}
