"""The manual's tables of speed, from the figures in outputs/speed.json."""

from statistics import median
from typing import Any

from magwls.text.table import Table

_FITS = {
    "ai_gls": "ai_gls",
    "estimate_with_checks": "ai_gls, with every check",
    "statsmodels_rlm": "statsmodels RLM, bisquare, with drift terms",
    "statsmodels_glsar": "statsmodels GLSAR, order 6, with drift terms",
}


def speed_tables(figures: dict[str, Any]) -> dict[str, Table]:
    return {
        "commands": Table("Whole commands", ["work", "time", "memory"], _commands(figures)),
        "peers": Table(
            "Beside other libraries",
            ["work", "magwls", "compilation", "other library", "its time", "ratio"],
            _peers(figures),
        ),
        "estimators": Table(
            "One fit of six runs",
            ["fit", "median time", "m_x", "m_y", "m_z", "χ"],
            [
                [label, _time(fit["seconds"]), *(f"{r:.2f}" for r in fit["rms_over_floor"])]
                for key, label in _FITS.items()
                for fit in [figures["default_estimator"][key]]
            ],
        ),
    }


def _time(seconds: float) -> str:
    return f"{1e3 * seconds:.3g} ms" if seconds < 0.1 else f"{seconds:.3g} s"


def _commands(figures: dict[str, Any]) -> list[list[str]]:
    demo, day, many, start = (figures[k] for k in ("demo", "one_day", "many_runs", "start_up"))

    def row(work: str, figure: dict[str, float], key: str = "seconds") -> list[str]:
        has_memory = key == "seconds" and "peak_gb" in figure
        return [work, _time(figure[key]), f"{figure['peak_gb']:.2f} GB" if has_memory else ""]

    updates = day["update_seconds"]
    return [
        row("analyze on the demo", demo),
        row("The same on its first call", demo, "first_call_seconds"),
        row("analyze on the one-day design, with self-calibration", day),
        row("The same on its first call", day, "first_call_seconds"),
        ["An update of watch on that day: the median", _time(median(updates)), ""],
        [f"The slowest of {len(updates)} such updates", _time(max(updates)), ""],
        row("analyze on that design with laboratory: ordinary", figures["ordinary_day"]),
        row("The same on its first call", figures["ordinary_day"], "first_call_seconds"),
        row("analyze on six runs of 10,000 s", figures["analyze"]["runs_of_10000_s"]),
        row("analyze on six runs of 100,000 s", figures["analyze"]["runs_of_100000_s"]),
        row("estimate on 24 runs, one of them wrong", many, "seconds_24"),
        row("estimate on 240 runs, one of them wrong", many, "seconds_240"),
        row("train with the default settings, without scoring", figures["default_training"]),
        row("--help", start, "help_seconds"),
        row("The error message for a wrong key", start, "error_seconds"),
    ]


def _peers(figures: dict[str, Any]) -> list[list[str]]:
    step = "A training step at the paper's size, in {:.2f} GB".format(
        figures["train_step"]["peak_gb"]
    )
    works = (
        ("train_step", step, "PyTorch", "torch"),
        ("couplings", "Six placements' couplings, with their derivatives", "magpylib", "magpylib"),
        ("kalman", "kalman on the rows of 100 campaigns", "filterpy", "filterpy"),
    )
    return [
        [
            work,
            *(_time(figures[key][part]) for part in ("jax_seconds", "compile_seconds")),
            f"{name} {figures['machine'][package]}",
            _time(figures[key][f"{package}_seconds"]),
            f"{figures[key]['speedup']:.3g}",
        ]
        for key, work, name, package in works
    ]
