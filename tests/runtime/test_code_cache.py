import os
import subprocess
import sys

import jax
import numpy as np
import pytest

from magwls._runtime import code_cache
from magwls._runtime.compiling import quick_jit

VALUES = np.arange(3.0)


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("MAGWLS_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def is_traced(power=2, values=VALUES):
    """Whether a new process would have to trace the function."""
    traces = []

    @quick_jit("power")
    def raised(values, power):
        traces.append(power)
        return values**power

    with code_cache.in_use():
        np.testing.assert_array_equal(raised(values, power), values**power)
    return bool(traces)


def test_code_is_reused_only_for_the_same_settings_shapes_precision_and_source(cache, monkeypatch):
    assert [is_traced(), is_traced(), is_traced(3), is_traced(2, VALUES[:2])] == [1, 0, 1, 1]
    with jax.enable_x64(True):
        assert [is_traced(), is_traced()] == [1, 0]
    monkeypatch.setattr(code_cache, "_surroundings", lambda: b"another version")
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


def test_code_that_calls_lapack_runs_from_the_cache_in_a_new_process(cache):
    script = """
import jax.numpy as jnp, numpy as np
from magwls._runtime import code_cache
from magwls._runtime.compiling import quick_jit

@quick_jit()
def inverse(matrix):
    print("traced")
    return jnp.linalg.inv(matrix)

with code_cache.in_use():
    print(inverse(4 * np.eye(2))[0, 0])
"""
    printed = [subprocess.check_output([sys.executable, "-c", script], text=True) for _ in range(2)]
    assert [text.split() for text in printed] == [["traced", "0.25"], ["0.25"]]


def test_code_that_calls_back_into_python_is_not_kept(cache):
    doubled = quick_jit()(lambda values: jax.pure_callback(lambda own: 2 * own, values, values))
    with code_cache.in_use():
        assert doubled(VALUES)[2] == 4
    assert not cache.exists()
