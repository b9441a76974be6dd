"""Double precision for one call at a time, leaving the caller's JAX settings alone."""

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

import jax

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


def in_float64(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Run `function` in JAX's 64-bit mode. It should hand back NumPy arrays, not JAX's."""

    @functools.wraps(function)
    def wrapped(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Returned:
        with jax.enable_x64(True):
            return function(*args, **kwargs)

    return wrapped
