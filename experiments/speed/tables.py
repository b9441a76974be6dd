"""The manual's tables of speed. A cell gives the range of a figure over all its runs."""

import functools
import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from experiments.speed.beside_commit import RELEASE, WORKS
from magwls.text.table import Table

Runs = dict[str, list[dict[str, Any]]]  # by figure

_FITS = {
    "ai_gls": "ai_gls",
    "estimate_with_checks": "ai_gls, with every check",
    "statsmodels_rlm": "statsmodels RLM, bisquare, with drift terms",
    "statsmodels_glsar": "statsmodels GLSAR, order 6, with drift terms",
}


def speed_tables(runs: Runs, machine: dict[str, Any]) -> dict[str, Table]:
    return {
        "commands": _commands(runs),
        "growth": _growth(runs),
        "peers": _peers(runs, machine),
        "estimators": _estimators(runs),
    }


def _values(runs: Runs, figure: str, *keys: str | int) -> np.ndarray:
    return np.array([functools.reduce(operator.getitem, keys, run) for run in runs[figure]])


def _range(values: Sequence[float] | np.ndarray, unit: str = "", digits: int = 2) -> str:
    ends = (f"{float(f'{end:.{digits}g}'):g}" for end in (min(values), max(values)))
    return f"{' to '.join(dict.fromkeys(ends))} {unit}".strip()


def _time(seconds: np.ndarray) -> str:
    return _range(1e3 * seconds, "ms") if seconds.min() < 0.1 else _range(seconds, "s")


def beside_release(runs: Runs) -> Table:
    """For the screen alone, since the manual is of the present release."""
    rows = []
    for work in WORKS:
        for title, key in ((work, "seconds"), ("its first call", "first_call_seconds")):
            then, now = (_values(runs, "beside_release", work, s, key) for s in ("then", "now"))
            rows.append([title, _time(now), _time(then), _range(then / now)])
    return Table("analyze", ["campaign", "time", f"at {RELEASE}", "times as fast"], rows)


def _commands(runs: Runs) -> Table:
    def row(work: str, figure: str, *within: str, key: str = "seconds") -> list[str]:
        values = functools.partial(_values, runs, figure, *within)
        measured = values()[0]
        first = _time(values("first_call_seconds")) if "first_call_seconds" in measured else ""
        memory = _range(values("peak_gb"), "GB") if "peak_gb" in measured else ""
        return [work, _time(values(key)), first, memory]

    rows = [
        *(row(f"analyze {work}", "beside_release", work, "now") for work in WORKS),
        row("analyze a day in an ordinary laboratory", "ordinary_day"),
        row("plan such a day, without injections", "planning"),
        row("an update of watch on a day: the median", "watch", key="median_seconds"),
        row("the slowest of eight updates", "watch", key="slowest_seconds"),
        row("train with the default settings, without scoring", "default_training"),
        row("--help", "start_up", key="help_seconds"),
        row("the error message for a wrong key", "start_up", key="error_seconds"),
    ]
    return Table("Commands", ["work", "time", "first call", "memory"], rows)


def _growth(runs: Runs) -> Table:
    def row(work: str, figure: str, grown: str) -> list[str]:
        small, large = (_values(runs, figure, grown, size, "seconds") for size in (0, 1))
        memory = _range(_values(runs, figure, grown, 1, "peak_gb"), "GB")
        return [work, _time(small), _time(large), _range(large / small), memory]

    rows = [
        row("24 runs, one of them wrong", "growth", "runs"),
        row("six runs of 10,000 s", "growth", "samples"),
        row("24 runs in an ordinary laboratory", "ordinary_growth", "runs"),
        row("six runs of 10,000 s in an ordinary laboratory", "ordinary_growth", "samples"),
    ]
    header = ["campaign", "time", "with ten times the runs or samples", "ratio", "memory then"]
    return Table("analyze on larger campaigns", header, rows)


def _peers(runs: Runs, machine: dict[str, Any]) -> Table:
    works = (
        ("train_step", "a training step at the paper's size", "PyTorch", "torch"),
        ("couplings", "six placements' couplings, with their derivatives", "magpylib", "magpylib"),
        ("kalman", "kalman on the rows of 100 campaigns", "filterpy", "filterpy"),
    )
    rows = [
        [
            work,
            *(_time(_values(runs, figure, key)) for key in ("jax_seconds", "compile_seconds")),
            f"{name} {machine[package]}",
            _time(_values(runs, figure, f"{package}_seconds")),
            _range(_values(runs, figure, "speedup")),
        ]
        for figure, work, name, package in works
    ]
    step = functools.partial(_values, runs, "train_step")
    note = (
        f"The step takes {_range(step('peak_gb'), 'GB')}, and reaches "
        f"{_range(100 * step('share_of_matmul_speed'), '%')} of the "
        f"{_range(step('matmul_gflops'), 'GFLOP/s')} of a large matrix product."
    )
    header = ["work", "magwls", "compilation", "other library", "its time", "times as fast"]
    return Table("Beside other libraries", header, rows, note)


def _estimators(runs: Runs) -> Table:
    rows = [
        [
            label,
            _time(_values(runs, "default_estimator", fit, "seconds")),
            *(f"{ratio:.2f}" for ratio in runs["default_estimator"][0][fit]["rms_over_floor"]),
        ]
        for fit, label in _FITS.items()
    ]
    return Table("One fit of six runs", ["fit", "median time", "m_x", "m_y", "m_z", "χ"], rows)
