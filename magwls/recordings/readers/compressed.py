"""Gzipped files, which are unpacked into a temporary one and then read like any other."""

import gzip
import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import BinaryIO

from magwls.notices import notice
from magwls.recordings import limits
from magwls.recordings.readers.table import Request

GZIP = b"\x1f\x8b"
_BLOCK_BYTES = 2**20


@contextmanager
def unpacked(request: Request) -> Iterator[tuple[Request, list[str]]]:
    """`request` for the contents of its file, and a warning if those are cut short."""
    with request.open() as file:
        is_packed = file.read(2) == GZIP
    if not is_packed:
        yield request, []
        return
    with TemporaryDirectory(prefix="magwls-") as folder:
        contents, warnings = _Contents(Path(folder) / "unpacked"), list[str]()
        if not _unpack(request, contents.path):
            sentence = f"{request.path}: the compressed file ends early, and was read up to there"
            warnings.append(notice("file_cut_short", sentence))
        is_growing = bool(warnings)  # so that half a line is not taken for a row
        yield replace(request, snapshot=contents, is_growing=is_growing), warnings


class _Contents:
    def __init__(self, path: Path) -> None:
        self.path = path

    def open(self) -> BinaryIO:
        return self.path.open("rb")


def _unpack(request: Request, target: Path) -> bool:
    """Whether the stream was whole. It is not while a logger is still writing it."""
    with request.open() as file, gzip.open(file) as packed, target.open("wb") as copy:
        size = file.seek(0, io.SEEK_END)
        file.seek(0)
        try:
            while block := packed.read1(_BLOCK_BYTES):
                limits.check_expansion(request.path, size, copy.tell() + copy.write(block))
        except EOFError:
            if not copy.tell():
                raise
            return False
    return True
