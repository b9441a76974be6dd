"""Whole commands, as a user waits for them."""

import json
import tempfile
from pathlib import Path
from typing import Any

from experiments.speed.timing import command
from magwls.__main__ import COMMANDS


def default_training() -> dict[str, Any]:
    """Training alone, and then the share of test campaigns in which that network meets Taiji's."""
    with tempfile.TemporaryDirectory() as folder:
        run, scored = Path(folder, "run"), Path(folder, "scored")
        timing = command("train", "evaluation_campaigns=0", f"hydra.run.dir={run}")
        study = ["methods=[ai_wls]", "current=0.6A", "campaigns=200", "workers=null"]
        command("evaluate", f"checkpoint={run}", *study, f"hydra.run.dir={scored}")
        (entry,) = json.loads((scored / "scores.json").read_text())["scores"]
    return timing | {key: entry[key] for key in ("campaigns", "share_met", "noise")}


def demo() -> dict[str, Any]:
    """`analyze` with its defaults."""
    with tempfile.TemporaryDirectory() as name:
        command("simulate", f"output={name}/in")
        words = [f"campaign={name}/in/campaign.yaml", f"output={name}/out", "overwrite=true"]
        first, *later = (command("analyze", *words) for _ in range(5))
    return min(later, key=lambda each: each["seconds"]) | {"first_call_seconds": first["seconds"]}


def analyze() -> dict[str, Any]:
    timings: dict[str, Any] = {}
    for duration in (10_000, 100_000):
        with tempfile.TemporaryDirectory() as folder:
            command("simulate", f"output={folder}/in", f"run.duration_s={duration}")
            campaign = f"campaign={folder}/in/campaign.yaml"
            timings[f"runs_of_{duration}_s"] = command("analyze", campaign, f"output={folder}/out")
    long, longer = (timings[f"runs_of_{duration}_s"]["seconds"] for duration in (10_000, 100_000))
    return timings | {"time_ratio": longer / long}


def start_up() -> dict[str, Any]:
    """The slowest command's time, each being the best of three."""
    return {
        name: max(
            min(command(each, argument, exit_code=code)["seconds"] for _ in range(3))
            for each in COMMANDS
        )
        for name, argument, code in (("help_seconds", "--help", 0), ("error_seconds", "typo=1", 2))
    }
