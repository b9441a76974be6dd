"""The outline of a MATLAB v5 to v7 file, checked against the limits in constant memory.

SciPy recurses in C and allocates what each array declares, so this goes first.
"""

import math
import struct
import zlib
from pathlib import Path
from typing import IO

from magwls.recordings import limits

_HEADER_BYTES = 128
_CHUNK = 2**16
_MATRIX, _COMPRESSED = 14, 15  # types of element
_CELL, _STRUCT, _OBJECT, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 5, 16, 17  # classes of array
_WANTED = (_STRUCT, *range(6, 16))  # and the numeric classes


def checked_names(file: IO[bytes], path: Path) -> list[str] | None:
    """The variables that are numbers or structures; None for v4, which has no nesting."""
    header = file.read(_HEADER_BYTES)
    if 0 in header[:4]:
        return None
    outline = _Outline(file, "<" if header[-2:] == b"IM" else ">", path)
    names, variables, expanded = [], 0, 0
    while len(tag := file.read(8)) == 8:
        kind, size = struct.unpack(f"{outline.order}II", tag)
        end = file.tell() + size
        outline.begin(is_compressed=kind == _COMPRESSED)
        if kind == _COMPRESSED:
            _, size = struct.unpack(f"{outline.order}II", outline.take(8))
        variables, expanded = variables + 1, expanded + size
        limits.check_limit(path, variables, limits.VARIABLES, "variables")
        limits.check_limit(path, expanded, limits.EXPANDED_BYTES, "bytes once decompressed")
        if name := outline.array(size, depth=0):
            names.append(name)
        file.seek(end)
    return names


class _Outline:
    """Walks through the elements of one variable after another."""

    def __init__(self, file: IO[bytes], order: str, path: Path) -> None:
        self.file, self.order, self.path = file, order, path
        self.arrays = self.cells = 0

    def begin(self, is_compressed: bool) -> None:
        self.inflater = zlib.decompressobj() if is_compressed else None

    def take(self, count: int) -> bytes:
        """Pass over `count` bytes, and return the first of them."""
        first = b""
        while count:
            size = min(count, _CHUNK)
            if self.inflater is None:
                source = chunk = self.file.read(size)
            else:
                source = self.inflater.unconsumed_tail or self.file.read(4096)
                chunk = self.inflater.decompress(source, size)
            if not chunk and (not source or (self.inflater and self.inflater.eof)):
                raise ValueError("it ends inside a variable")
            first += chunk[: _CHUNK - len(first)]
            count -= len(chunk)
        return first

    def array(self, size: int, depth: int) -> str:
        """Check an array of `size` bytes. Its name, or nothing if it is of no use."""
        self.arrays += 1
        limits.check_limit(self.path, depth, limits.NESTING, "levels of nesting")
        limits.check_limit(self.path, self.arrays, limits.MATLAB_ARRAYS, "arrays")
        parts: list[tuple[bytes, int]] = []  # the start and the length of each plain element
        children, left = 0, size
        while left > 0:
            tag = self.take(8)
            kind, length = struct.unpack(f"{self.order}II", tag)
            stored = 0 if kind >> 16 else length + -length % 8  # a small element fits in its tag
            left -= 8 + stored
            if left < -7 or len(parts) > 8:
                raise ValueError("an element overruns its variable")
            if kind == _MATRIX and parts:
                children += 1
                self.array(length, depth + 1)
            elif kind >> 16:
                parts.append((tag[4 : 4 + (kind >> 16)], kind >> 16))
            else:
                parts.append((self.take(stored + min(left, 0))[:length], length))
            if depth == 0 and len(parts) == 1 and self._class(parts) not in _WANTED:
                return ""
        if not parts:
            return ""
        self._check_count(parts, children, size)
        return parts[2][0].decode("latin-1")

    def _integers(self, content: bytes) -> tuple[int, ...]:
        return struct.unpack(f"{self.order}{len(content) // 4}I", content)

    def _class(self, parts: list[tuple[bytes, int]]) -> int:
        return self._integers(parts[0][0])[0] & 0xFF

    def _check_count(self, parts: list[tuple[bytes, int]], children: int, size: int) -> None:
        """An array must hold as much as its shape declares."""
        kind = self._class(parts)
        count = 1 if kind in (_FUNCTION, _OPAQUE) else math.prod(self._integers(parts[1][0])[:33])
        due = count if kind in (_CELL, _FUNCTION, _OPAQUE) else 0
        if kind in (_STRUCT, _OBJECT):
            due = count * (parts[-1][1] // max(self._integers(parts[-2][0])[0], 1))
        if kind != _SPARSE and count > size:  # empty text, or a structure without fields
            self.cells += count
            limits.check_limit(self.path, self.cells, limits.MATLAB_ARRAYS, "declared elements")
        if children != due:
            raise ValueError(f"an array declares {due} parts, but holds {children}")
