"""Whether the package's source on disk is still the code that this process runs.

The package imports this module before any other, so it sees each file before Python reads it.
"""

import functools
import hashlib
import os
import sys
from importlib.machinery import SourceFileLoader
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]


def _stamps() -> dict[str, tuple[int, ...]]:
    """Empty if the source cannot be seen, as in a zip archive or in the middle of an update."""
    stamps: dict[str, tuple[int, ...]] = {}
    try:
        for folder, inner, names in os.walk(_PACKAGE):
            inner[:] = [name for name in inner if name != "__pycache__"]
            for name in names:
                if name.endswith(".py") and not name.startswith("."):
                    status = os.stat(path := os.path.join(folder, name))
                    stamps[path] = (status.st_ctime_ns, status.st_mtime_ns, status.st_size)
    except OSError:
        return {}
    return stamps


_AT_IMPORT = _stamps()


def imported_digest() -> bytes | None:
    """Of the source. None once any file has changed, since modules are imported on demand, and
    the process may then hold parts of two versions."""
    digest = _digest()
    return digest if _AT_IMPORT and _stamps() == _AT_IMPORT else None


@functools.cache
def _digest() -> bytes:
    digest = hashlib.sha256()
    for path in map(Path, sorted(_AT_IMPORT)):
        digest.update(repr((path.relative_to(_PACKAGE).parts, path.read_bytes())).encode())
    return digest.digest()


def has_stale_bytecode() -> bool:
    """Python goes on using a `.pyc` after an edit that keeps the source's size and its second."""
    specs = [
        getattr(module, "__spec__", None)
        for name, module in sys.modules.copy().items()
        if name.partition(".")[0] == _PACKAGE.name
    ]
    return any(_is_stale(spec.name, spec.origin, spec.cached) for spec in specs if spec)


@functools.cache
def _is_stale(name: str, source: str, bytecode: str | None) -> bool:
    if not bytecode or not os.path.exists(bytecode):
        return False
    if os.name != "nt" and os.stat(bytecode).st_mtime_ns > os.stat(source).st_ctime_ns:
        return False  # it was written after the source last changed
    loader = SourceFileLoader(name, source)
    return loader.get_code(name) != loader.source_to_code(loader.get_data(source), source)
