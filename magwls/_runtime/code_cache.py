"""Compiled code on disk, in the user's own cache folder. Only the commands use it.

An entry serves one version of the source, of the libraries and of the machine. The variable
`MAGWLS_CACHE` names another folder or, if it is empty, turns the cache off.
"""

import functools
import hashlib
import os
import pickle
import platform
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

from magwls._runtime.storage import write_atomically

UNUSED_S = 30 * 86400.0  # after which an entry is removed
_ENTRIES = "[0-9a-f]" * 32 + ".xla"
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


def load(name: str) -> Any:
    """None if there is no sound entry. Code that another user could have written is never run."""
    path = _path(name)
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


def store(name: str, entry: Any) -> None:
    """Raises a MagwlsError or an OSError where the folder cannot be written."""
    path, content = _path(name), pickle.dumps(entry)
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    write_atomically(path, _checksum(path, content) + content)
    path.chmod(0o600)
    for other in path.parent.glob(_ENTRIES):
        if time.time() - other.stat().st_mtime > UNUSED_S:
            other.unlink()


def _checksum(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


def _path(name: str) -> Path:
    digest = hashlib.sha256(_surroundings() + name.encode()).hexdigest()
    return _folders[0] / f"{digest[:32]}.xla"


@functools.cache
def _surroundings() -> bytes:
    """A digest of all that compiled code depends on, beside its arguments."""
    import numpy as np

    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    libraries = [version(name) for name in ("jax", "jaxlib", "flax", "numpy")]
    machine = [platform.node(), platform.machine(), np.show_config("dicts").get("SIMD Extensions")]
    flags = sorted(item for item in os.environ.items() if item[0].startswith(("JAX_", "XLA_")))
    digest.update(repr([platform.python_version(), libraries, machine, flags]).encode())
    return digest.digest()
