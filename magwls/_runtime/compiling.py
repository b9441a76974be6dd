"""`jax.jit` for functions whose compilation takes far longer than all their calls."""

import functools
import inspect
import pkgutil
import re
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, ParamSpec, TypeVar

import jax
import numpy as np

from magwls._runtime import code_cache

# XLA's older code generator for the CPU compiles the couplings in half the time, to code as fast.
# LLVM's costly passes gain nothing on it, and nor does dividing it among threads.
_QUICK = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_llvm_disable_expensive_passes": True,
    "xla_cpu_parallel_codegen_split_count": 1,
}
# Left to itself, XLA drops barriers and then repeats a stage's work for each use of its result. It
# also shares loops of a few microseconds among threads.
_IN_STAGES = {
    "xla_disable_hlo_passes": "cse_barrier_expander,cpu-parallel-task-assigner",
    "xla_cpu_prefer_vector_width": 512,
}
_UNOPTIMISED = {"xla_backend_optimization_level": 0}

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


@functools.cache
def _options(in_stages: bool = False, optimised: bool = True) -> dict[str, Any]:
    is_plain = optimised and not in_stages
    if not is_plain and jax.default_backend() != "cpu":
        return _options()
    options = _QUICK | (_IN_STAGES if in_stages else {}) | ({} if optimised else _UNOPTIMISED)
    try:
        jax.jit(jax.lax.optimization_barrier, compiler_options=options)(0)
    except Exception:  # this version of XLA has no such option, or JAX no way to pass it
        return {} if is_plain else _options()
    return {"compiler_options": options}


def quick_jit(
    *static: str, in_stages: bool = False, optimised: bool = True
) -> Callable[[Callable[Arguments, Value]], Callable[Arguments, Value]]:
    """With these static arguments. Inside another jitted function, call its `__wrapped__`.

    `in_stages` suits many small steps that `jax.lax.optimization_barrier` keeps apart. Code that is
    not `optimised` compiles in half the time, and suits a function with little arithmetic.

    While the code cache is in use, it spares both tracing and compiling. The function must then
    depend on nothing but its arguments and the package's source. A call is compiled afresh in
    each process if the function, a static argument or a node of a pytree is a closure, cannot be
    pickled, or comes from outside the package and its libraries.
    """

    def decorate(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
        signature, programs = inspect.signature(function), dict[Any, Any]()
        making = dict[Any, threading.Lock]()  # so that two threads never compile one program

        @functools.cache
        def jitted() -> Any:
            return jax.jit(function, static_argnames=static, **_options(in_stages, optimised))

        @functools.wraps(function)
        def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Value:
            given = signature.bind(*arguments, **keywords)
            given.apply_defaults()
            arrays = {name: value for name, value in given.arguments.items() if name not in static}
            leaves, tree = jax.tree.flatten(arrays)
            if any(isinstance(leaf, jax.core.Tracer) for leaf in leaves):
                return jitted()(*arguments, **keywords)
            settings = tuple(given.arguments[name] for name in static)
            types = tuple(map(_type_of, leaves))
            key = (settings, tree, types, jax.dtypes.canonicalize_dtype(float))
            if key not in programs:
                with making.setdefault(key, threading.Lock()):
                    if key not in programs:
                        on_disk = (settings, tree, repr(key[2:]))
                        programs[key], value = _first_call(
                            function, on_disk, lambda: jitted().lower(**given.arguments), arrays
                        )
                        return value
            return programs[key](**arrays)

        return call

    return decorate


def _type_of(leaf: Any) -> object:
    """JAX takes longer to name a NumPy array's type than many a program takes to run."""
    kind = leaf if isinstance(leaf, np.ndarray) else jax.typeof(leaf)
    return kind.shape, kind.dtype, getattr(kind, "weak_type", False)


def _first_call(
    function: Callable[..., Any], key: object, lower: Callable[[], Any], arrays: dict[str, Any]
) -> tuple[Any, Any]:
    """The program, from the disk if it can be, and its value for `arrays`.

    Storing programs is an experimental part of JAX. Whatever fails there, they can be compiled.
    """
    home = _home(function) if code_cache.is_in_use() and jax.default_backend() == "cpu" else None
    with suppress(Exception):
        if home and (stored := code_cache.load((home, key))):
            from jax.experimental.serialize_executable import deserialize_and_load

            _set_up_lapack()
            program = deserialize_and_load(*stored)
            return program, jax.block_until_ready(program(**arrays))
    lowered = lower()
    program = lowered.compile()
    with suppress(Exception):
        # Calls out of XLA need a set-up that only lowering does, and that only LAPACK's gets here.
        if home and not re.search(r"custom_call @(?!lapack_)", lowered.as_text()):
            from jax.experimental.serialize_executable import serialize

            code_cache.store((home, key), serialize(program))
    return program, program(**arrays)


def _home(function: Callable[..., Any]) -> object:
    """What stands under the function's name in its module, if that is the function or wraps it."""
    with suppress(AttributeError, ImportError, ValueError):
        named = pkgutil.resolve_name(f"{function.__module__}:{function.__qualname__}")
        if inspect.unwrap(named, stop=lambda inner: inner is function) is function:
            return named
    return None


@functools.cache
def _set_up_lapack() -> None:
    """JAX finds LAPACK's routines when it first lowers a call to one of them."""
    jax.jit(jax.lax.linalg.cholesky).lower(jax.ShapeDtypeStruct((2, 2), "float32"))
