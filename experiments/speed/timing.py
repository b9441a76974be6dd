"""Wall times of calls and of whole commands."""

import os
import subprocess
import sys
import time
from collections.abc import Callable


def seconds(call: Callable[[], object]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def best_seconds(call: Callable[[], object], repeats: int) -> float:
    return min(seconds(call) for _ in range(repeats))


def command(*arguments: str, exit_code: int = 0) -> dict[str, float]:
    """The wall time and peak memory of `magwls` with those arguments, as a whole process."""
    start = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "magwls", *arguments],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL if exit_code else None,
    )
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode != exit_code:
        raise RuntimeError(f"magwls {' '.join(arguments)} ended with {process.returncode}")
    return {"seconds": time.perf_counter() - start, "peak_gb": usage.ru_maxrss * 1024 / 1e9}
