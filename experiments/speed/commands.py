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


def planning() -> dict[str, Any]:
    """The day of docs/planning.md, from an empty cache."""
    words = """laboratory=ordinary tolerances=calibrated uncertainty.uneven_moment=4e-8 injections=0
    limits.total_time_s=86400 limits.most_runs=36 limits.clearance=0.0295
    limits.stage_travel=[0,0.035,0.01] limits.twist_deg=180 limits.helmholtz_radius=0.15"""
    with tempfile.TemporaryDirectory() as folder:
        return command("plan", f"output={folder}/plan", *words.split())


def start_up() -> dict[str, Any]:
    """The slowest command's time, each being the best of three."""
    return {
        name: max(
            min(command(each, argument, exit_code=code)["seconds"] for _ in range(3))
            for each in COMMANDS
        )
        for name, argument, code in (("help_seconds", "--help", 0), ("error_seconds", "typo=1", 2))
    }
