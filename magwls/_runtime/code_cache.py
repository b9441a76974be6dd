"""Compiled code on disk, in the user's own cache folder. Only the commands use it.

An entry serves one version of the source, of the libraries and of the machine. What depends on
any other code is never kept. The variable `MAGWLS_CACHE` names another folder or, if it is empty,
turns the cache off.

JAX's own cache has to trace a function before it can find it, which makes a short analysis take
half as long again.
"""

import functools
import hashlib
import io
import os
import pickle
import platform
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

from magwls._runtime import source_state
from magwls._runtime.storage import write_atomically

UNUSED_S = 30 * 86400.0  # after which an entry is removed
_ENTRIES = "[0-9a-f]" * 32 + ".xla"
_LIBRARIES = ("jax", "jaxlib", "flax", "numpy", "scipy")
_VERSIONED = {"magwls", *_LIBRARIES, *sys.stdlib_module_names}
_folders: list[Path] = []  # the one in use, for every thread


@contextmanager
def in_use() -> Iterator[None]:
    from platformdirs import user_cache_dir

    folder = os.environ.get("MAGWLS_CACHE", user_cache_dir("magwls", appauthor=False))
    before, _folders[:] = _folders[:], [Path(folder)] if folder else []
    try:
        yield
    finally:
        _folders[:] = before


def is_in_use() -> bool:
    return bool(_folders)


def load(key: object) -> Any:
    """None if there is no sound entry. Code that another user could have written is never run."""
    if (path := _path(key)) is None:
        return None
    try:
        with path.open("rb") as file:
            status, check, content = os.fstat(file.fileno()), file.read(32), file.read()
    except OSError:
        return None
    is_own = not hasattr(os, "getuid") or (
        status.st_uid == os.getuid() and not status.st_mode & 0o22
    )
    if not is_own or check != _checksum(path, content):
        return None
    with suppress(OSError):
        os.utime(path)
    return pickle.loads(content)


def store(key: object, entry: Any) -> None:
    """Raises a MagwlsError or an OSError where the folder cannot be written."""
    if (path := _path(key)) is None or source_state.has_stale_bytecode():
        return
    content = pickle.dumps(entry)
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    write_atomically(path, _checksum(path, content) + content)
    path.chmod(0o600)
    for other in path.parent.glob(_ENTRIES):
        if time.time() - other.stat().st_mtime > UNUSED_S:
            other.unlink()


def _checksum(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


def _path(key: object) -> Path | None:
    """None if the cache is off, or if it cannot be told which code `key` stands for."""
    if not _folders or (source := source_state.imported_digest()) is None:
        return None
    described = io.BytesIO()
    try:
        _KeyPickler(described).dump((source, _library_versions(), _machine(), key))
    except (pickle.PicklingError, AttributeError, TypeError, ValueError):
        return None
    return _folders[0] / f"{hashlib.sha256(described.getvalue()).hexdigest()[:32]}.xla"


class _KeyPickler(pickle.Pickler):
    """A pickle holds an object's whole state, but only the names of its classes and functions.
    So those must come from code whose version is part of the key."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.fast = True  # equal objects give equal bytes, whether or not they are the same

    def reducer_override(self, part: Any) -> Any:
        kind = part if isinstance(part, type) else type(part)
        for module in (kind.__module__, getattr(part, "__module__", None)):
            if module and module.partition(".")[0] not in _VERSIONED:
                raise pickle.PicklingError(f"the code of {module} may change unseen")
        return NotImplemented


def _library_versions() -> list[str]:
    """Those in memory, since others may have been installed while this process ran."""
    return [
        getattr(sys.modules.get(name), "__version__", None) or version(name) for name in _LIBRARIES
    ]


@functools.cache
def _machine() -> str:
    import numpy as np

    processor = [platform.machine(), np.show_config("dicts").get("SIMD Extensions")]
    flags = sorted(item for item in os.environ.items() if item[0].startswith(("JAX_", "XLA_")))
    return repr([platform.python_version(), platform.node(), processor, flags])
