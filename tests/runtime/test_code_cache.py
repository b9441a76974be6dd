import os
import py_compile
import shutil
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path
from types import FunctionType, ModuleType

import jax
import numpy as np
import pytest

import magwls
from magwls._runtime import code_cache, source_state
from magwls._runtime.compiling import quick_jit

VALUES = np.arange(3.0)
TRACES = []


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """An empty one, which takes this module for a part of the package."""
    monkeypatch.setenv("MAGWLS_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(code_cache, "_VERSIONED", {*code_cache._VERSIONED, __name__.split(".")[0]})
    return tmp_path / "cache"


def raised(values, power):
    TRACES.append(power)
    return values**power


def applied(component, values):
    return component(values)


def doubled_in_python(values):
    return jax.pure_callback(lambda own: 2 * own, values, values)


@dataclass(frozen=True)
class Gain:
    size: float = field(repr=False)

    def __call__(self, values):
        return self.size * values


def is_traced(power=2, values=VALUES):
    """Whether a new process would have to trace the function."""
    TRACES.clear()
    global raised
    raised = FunctionType(raised.__code__, globals())  # of which JAX remembers no trace
    fresh = quick_jit("power")(raised)
    with code_cache.in_use():
        np.testing.assert_array_equal(fresh(values, power), values**power)
    return bool(TRACES)


def test_code_is_reused_only_for_the_same_settings_shapes_precision_and_source(cache, monkeypatch):
    assert [is_traced(), is_traced(), is_traced(3), is_traced(2, VALUES[:2])] == [1, 0, 1, 1]
    with jax.enable_x64(True):
        assert [is_traced(), is_traced()] == [1, 0]
    monkeypatch.setattr(source_state, "_digest", lambda: b"another version")
    assert [is_traced(), is_traced()] == [1, 0]
    monkeypatch.setattr(jax, "__version__", "99.0")
    assert is_traced()


@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[:-9], lambda data: data[:500] + b"x" * 9 + data[509:]],
)
def test_a_damaged_entry_is_made_again(cache, damage):
    is_traced()
    (entry,) = cache.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert [is_traced(), is_traced()] == [1, 0]


@pytest.mark.skipif(not hasattr(os, "getuid"), reason="Windows has no such permissions")
def test_an_entry_that_others_may_write_is_not_run(cache):
    is_traced()
    next(cache.iterdir()).chmod(0o666)
    assert is_traced()


def test_a_cache_that_cannot_be_written_or_is_turned_off_does_no_harm(cache, monkeypatch):
    cache.write_text("a file in the folder's place")
    assert is_traced() and is_traced()
    monkeypatch.setenv("MAGWLS_CACHE", "")
    monkeypatch.chdir(cache.parent)
    assert is_traced() and list(cache.parent.iterdir()) == [cache]


def test_only_our_own_old_entries_are_removed(cache):
    is_traced()
    (old,) = cache.iterdir()
    (cache / "notes.xla").write_text("not ours")
    for path in cache.iterdir():
        os.utime(path, (1e9, 1e9))
    is_traced(3)
    assert not old.exists() and len(list(cache.iterdir())) == 2


def test_code_that_calls_back_into_python_is_not_kept(cache):
    with code_cache.in_use():
        assert quick_jit()(doubled_in_python)(VALUES)[2] == 4
    assert not cache.exists()


def test_settings_that_print_alike_are_told_apart(cache):
    with code_cache.in_use():
        found = [quick_jit("component")(applied)(Gain(size), VALUES)[1] for size in (2, 3, 2)]
    assert found == [2, 3, 2] and len(list(cache.iterdir())) == 2


USERS_MODULE = """
import dataclasses, functools, jax
from magwls._runtime.compiling import quick_jit

def plain(values):
    return {factor} * values

@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Component:
    def __call__(self, values):
        return plain(values)

jitted, own = jax.jit(plain), quick_jit()(plain)
"""


@pytest.mark.parametrize(
    "call",
    [
        lambda user: quick_jit("component")(applied)(user.Component(), VALUES),
        lambda user: quick_jit("component")(applied)(user.Component().__call__, VALUES),
        lambda user: quick_jit("component")(applied)(user.plain, VALUES),
        lambda user: quick_jit("component")(applied)(user.jitted, VALUES),
        lambda user: quick_jit()(applied)(user.Component(), VALUES),
        lambda user: quick_jit()(applied)(jax.tree_util.Partial(user.plain), VALUES),
        lambda user: quick_jit()(lambda values: user.plain(values))(VALUES),
        lambda user: user.own(VALUES),
    ],
)
def test_code_from_outside_the_package_is_never_stale(cache, monkeypatch, call):
    for factor in (2, 3):
        monkeypatch.setitem(sys.modules, "laboratory", user := ModuleType("laboratory"))
        exec(USERS_MODULE.format(factor=factor), vars(user))
        with code_cache.in_use():
            assert call(user)[1] == factor
    assert not cache.exists()


@pytest.mark.parametrize("change", ["gone", "serialize", "deserialize_and_load", "other_value"])
def test_a_change_in_the_experimental_part_of_jax_only_costs_time(cache, monkeypatch, change):
    from jax.experimental import serialize_executable

    if change != "serialize":
        is_traced()
    if change == "gone":
        monkeypatch.setitem(sys.modules, serialize_executable.__name__, None)
    elif change == "other_value":
        monkeypatch.setattr(serialize_executable, "deserialize_and_load", lambda *_: object())
    else:
        monkeypatch.delattr(serialize_executable, change)
    assert is_traced() and is_traced()


PHYSICS = """
import jax.numpy as jnp
from magwls._runtime.compiling import quick_jit

@quick_jit()
def torque(matrix):
    print("traced")
    return {factor} * jnp.linalg.inv(matrix)[0, 0]
"""
ANALYSIS = """
import os, sys, numpy as np
from magwls import physics
from magwls._runtime import code_cache

if sys.argv[1:]:
    os.replace(sys.argv[1], physics.__file__)
with code_cache.in_use():
    print(physics.torque(np.eye(2)))
"""


@pytest.fixture
def analysis(cache, tmp_path):
    """Runs a process on a small copy of the package, whose physics calls LAPACK."""
    original, copy = Path(magwls.__file__).parent, tmp_path / "magwls"
    shutil.copytree(original / "_runtime", copy / "_runtime")
    for name in ("__init__.py", "errors.py"):
        shutil.copy(original / name, copy)
    (copy / "physics.py").write_text(PHYSICS.format(factor=2))
    settings = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}
    return lambda *words: subprocess.check_output(
        [sys.executable, "-c", ANALYSIS, *words], cwd=tmp_path, env=settings, text=True
    ).split()


def test_an_update_during_a_process_does_not_leave_old_code_under_the_new_key(analysis, tmp_path):
    (tmp_path / "update").write_text(PHYSICS.format(factor=30))
    assert analysis("update") == ["traced", "2.0"]
    assert [analysis(), analysis()] == [["traced", "30.0"], ["30.0"]]


def test_bytecode_that_python_wrongly_takes_as_current_is_not_kept(analysis, cache, tmp_path):
    source = tmp_path / "magwls" / "physics.py"
    py_compile.compile(source, invalidation_mode=py_compile.PycInvalidationMode.TIMESTAMP)
    before = source.stat()
    source.write_text(PHYSICS.format(factor=3))
    os.utime(source, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert analysis() == ["traced", "2.0"] and not cache.exists()
