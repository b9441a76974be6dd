"""Wall times of calls and of whole commands."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any


def seconds(call: Callable[[], object]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def interleaved(calls: Mapping[Any, Callable[[], object]], rounds: int) -> dict[Any, float]:
    """Each call's best time. They take turns, so that a slow spell of the host hits them alike."""
    times = [{name: seconds(call) for name, call in calls.items()} for _ in range(rounds)]
    return {name: min(each[name] for each in times) for name in calls}


def command(*arguments: str, exit_code: int = 0, source: Path | None = None) -> dict[str, float]:
    """The wall time and peak memory of `magwls` with those arguments, as a whole process.

    `source` is another version's checkout to run.
    """
    start = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "magwls", *arguments],
        cwd=source,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL if exit_code else None,
    )
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode != exit_code:
        raise RuntimeError(f"magwls {' '.join(arguments)} ended with {process.returncode}")
    return {"seconds": time.perf_counter() - start, "peak_gb": usage.ru_maxrss * 1024 / 1e9}
