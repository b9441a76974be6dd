"""Reading files that a logger may be writing, without getting in its way."""

import hashlib
import io
import os
import sys
from pathlib import Path
from tempfile import SpooledTemporaryFile, gettempdir
from typing import IO, Any, BinaryIO, NamedTuple

from magwls.errors import MagwlsError

IN_MEMORY_BYTES = 2**26  # the copy of a larger file is kept in the system's temporary folder
_BLOCK_BYTES = 2**20
# The arguments of Windows' CreateFile.
_GENERIC_READ, _SHARE_READ_WRITE_DELETE, _OPEN_EXISTING = 0x80000000, 7, 3


def open_shared(path: Path) -> BinaryIO:
    """For reading. On Windows, a file that Python's own `open` holds cannot be renamed."""
    if sys.platform == "win32":
        import _winapi
        import msvcrt

        handle = _winapi.CreateFile(
            str(path), _GENERIC_READ, _SHARE_READ_WRITE_DELETE, 0, _OPEN_EXISTING, 0, 0
        )
        return open(msvcrt.open_osfhandle(handle, os.O_RDONLY | os.O_NOINHERIT), "rb")
    return path.open("rb")


class Fingerprint(NamedTuple):
    """Of a file's first `size` bytes, which were all that it had when it was read."""

    size: int
    sha256: str


class Snapshot:
    """A private copy of a file, which goes on matching its `fingerprint` whatever the file does.

    With an `earlier` fingerprint it holds those same bytes, even if more have been appended.
    """

    def __init__(self, path: Path, earlier: Fingerprint | None = None) -> None:
        self._copy = SpooledTemporaryFile(IN_MEMORY_BYTES)  # noqa: SIM115  (closed by __exit__)
        try:
            self.fingerprint = _copied(path, earlier, self._copy)
        except BaseException:
            self._copy.close()
            raise

    def open(self) -> BinaryIO:
        """Each stream has a position of its own."""
        return io.BufferedReader(_View(self._copy, self.fingerprint.size))

    def __enter__(self) -> "Snapshot":
        return self

    def __exit__(self, *error: object) -> None:
        self._copy.close()


def _copied(path: Path, earlier: Fingerprint | None, copy: IO[bytes]) -> Fingerprint:
    digest = hashlib.sha256()
    try:
        with open_shared(path) as file:
            size = earlier.size if earlier else os.fstat(file.fileno()).st_size
            while block := file.read(min(_BLOCK_BYTES, size - copy.tell())):
                digest.update(block)
                _keep(block, copy, path)
    except OSError as error:
        raise MagwlsError(f"{path}: cannot read: {error.strerror or error}") from error
    found = Fingerprint(copy.tell(), digest.hexdigest())
    if found.size < size or (earlier and found != earlier):
        raise MagwlsError(f"{path}: was replaced or rewritten while it was being read; try again")
    return found


def _keep(block: bytes, copy: IO[bytes], path: Path) -> None:
    try:
        copy.write(block)
        copy.flush()
    except OSError as error:
        raise MagwlsError(
            f"{path}: a file this large is read from a copy, which cannot be made in "
            f"{gettempdir()}: {error.strerror or error}. Name another folder in TMPDIR"
        ) from error


class _View(io.RawIOBase):
    def __init__(self, file: IO[bytes], size: int) -> None:
        self._file, self._size, self._position = file, size, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        start = {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self._size}[whence]
        if start + offset < 0:
            raise OSError("a position before the start of the file")
        self._position = start + offset
        return self._position

    def readinto(self, buffer: Any) -> int:
        self._file.seek(min(self._position, self._size))
        count = self._file.readinto(buffer)  # type: ignore[attr-defined]
        self._position += count
        return count
