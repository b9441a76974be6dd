"""`jax.jit` for functions whose compilation takes far longer than all their calls."""

import functools
import inspect
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any, ParamSpec, TypeVar

import jax

from magwls._runtime import code_cache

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
    """With these static arguments. Inside another jitted function, call its `__wrapped__`.

    While the code cache is in use, it spares both tracing and compiling. A static argument must
    then be told by its `repr`.
    """

    def decorate(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
        signature, programs = inspect.signature(function), dict[Any, Any]()

        @functools.cache
        def jitted() -> Any:
            return jax.jit(function, static_argnames=static, compiler_options=_options())

        @functools.wraps(function)
        def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Value:
            given = signature.bind(*arguments, **keywords)
            given.apply_defaults()
            arrays = {name: value for name, value in given.arguments.items() if name not in static}
            leaves, tree = jax.tree.flatten(arrays)
            if any(isinstance(leaf, jax.core.Tracer) for leaf in leaves):
                return jitted()(*arguments, **keywords)
            settings = tuple(given.arguments[name] for name in static)
            key = (
                settings,
                tree,
                tuple(map(jax.typeof, leaves)),
                jax.dtypes.canonicalize_dtype(float),
            )
            if key not in programs:
                name = f"{function.__module__}.{function.__qualname__}{key!r}"
                programs[key] = _program(name, lambda: jitted().lower(**given.arguments))
            return programs[key](**arrays)

        return call

    return decorate


def _program(name: str, lower: Callable[[], Any]) -> Any:
    if not code_cache.is_in_use() or jax.default_backend() != "cpu":
        return lower().compile()
    from jax.experimental import serialize_executable

    with suppress(Exception):  # whatever is wrong with a stored program, it can be made again
        if stored := code_cache.load(name):
            _set_up_lapack()
            return serialize_executable.deserialize_and_load(*stored)
    lowered = lower()
    program = lowered.compile()
    # Calls out of XLA need a set-up that only lowering does, and that only LAPACK's gets here.
    if not re.search(r"custom_call @(?!lapack_)", lowered.as_text()):
        with suppress(Exception):
            code_cache.store(name, serialize_executable.serialize(program))
    return program


@functools.cache
def _set_up_lapack() -> None:
    """JAX finds LAPACK's routines when it first lowers a call to one of them."""
    jax.jit(jax.lax.linalg.cholesky).lower(jax.ShapeDtypeStruct((2, 2), "float32"))
