"""Processes for work that splits into independent pieces."""

import multiprocessing
import os
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager

MOST_WORKERS = 8  # unless more are asked for; each takes about half a gigabyte


@contextmanager
def worker_pool(workers: int | None = None) -> Iterator[Executor]:
    """By default one process a core. They are spawned, because JAX does not survive a fork."""
    if workers is None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        workers = min(MOST_WORKERS, cores or 1)
    spawn = multiprocessing.get_context("spawn")
    pool = ThreadPoolExecutor(1) if workers == 1 else ProcessPoolExecutor(workers, spawn)
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)
