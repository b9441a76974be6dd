"""`jax.jit` for functions whose compilation takes far longer than all their calls."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import jax

# XLA's older code generator for the CPU compiles the couplings in half the time, to code as fast.
_QUICK = {"xla_cpu_use_fusion_emitters": False}

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


@functools.cache
def _options() -> dict[str, Any] | None:
    try:
        jax.jit(lambda: None, compiler_options=_QUICK)()
    except jax.errors.JaxRuntimeError:  # this version of XLA has no such option
        return None
    return _QUICK


def quick_jit(*static: str) -> Callable[[Callable[Arguments, Value]], Callable[Arguments, Value]]:
    """With these static arguments. Inside another jitted function, call its `__wrapped__`."""

    def decorate(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
        @functools.cache
        def jitted() -> Any:
            return jax.jit(function, static_argnames=static, compiler_options=_options())

        @functools.wraps(function)
        def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Value:
            return jitted()(*arguments, **keywords)

        return call

    return decorate
