"""Processes for work that splits into independent pieces."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

from magwls.errors import MagwlsError

MOST_WORKERS = 8  # unless more are asked for; each takes about half a gigabyte


@contextmanager
def worker_pool(workers: int | None = None) -> Iterator[Executor]:
    """By default one process a core. They are spawned, because JAX does not survive a fork.

    They end at once when the block fails or is interrupted, and when this process is killed.
    """
    if workers is None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        workers = min(MOST_WORKERS, cores or 1)
    spawn = multiprocessing.get_context("spawn")
    workers_end, own_end = spawn.Pipe(duplex=False)
    with workers_end, own_end:
        pool: Executor = (
            ThreadPoolExecutor(1)
            if workers == 1
            else ProcessPoolExecutor(workers, spawn, _end_with_parent, (workers_end,))
        )
        try:
            yield pool
        except BaseException as error:
            # In this order, or Python 3.11 trips over the cancelled work when the workers end.
            pool.shutdown(wait=False, cancel_futures=True)
            own_end.close()
            if isinstance(error, BrokenExecutor):
                raise MagwlsError(
                    "a worker process ended before its work was done. If memory ran out, use "
                    "fewer workers"
                ) from error
            raise
        finally:
            pool.shutdown(cancel_futures=True)


def _end_with_parent(pipe: Any) -> None:
    """Nothing is ever sent down `pipe`. It closes with the parent, however that ends."""

    def wait() -> None:
        with suppress(EOFError, OSError):
            pipe.recv_bytes()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C is for the parent to answer
    threading.Thread(target=wait, daemon=True).start()
