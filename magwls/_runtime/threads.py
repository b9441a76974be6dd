"""Segments' matrices are so small that BLAS threads only get in each other's way."""

import functools
import threading
from collections.abc import Callable
from typing import ParamSpec, TypeVar

import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that the controller finds it)
from threadpoolctl import ThreadpoolController

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

_controller = functools.cache(ThreadpoolController)
_limiting = threading.Lock()


def on_one_thread(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """One call at a time sets the limit and lifts it, in its own thread, as threadpoolctl needs.

    A call that overlaps it would take the limit for the user's own setting, and put that back.
    """

    @functools.wraps(function)
    def wrapped(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Returned:
        if not _limiting.acquire(blocking=False):
            return function(*args, **kwargs)
        try:
            with _controller().limit(limits=1, user_api="blas"):
                return function(*args, **kwargs)
        finally:
            _limiting.release()

    return wrapped
