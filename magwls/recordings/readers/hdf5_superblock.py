"""Reading an HDF5 file that a logger holds open, or left open when it died.

Its superblock is then flagged as in use, and its stated end lags behind what has been flushed. The
library is shown a superblock as closing would have left it. The file itself is never changed.
"""

import io
import struct
from typing import Any, BinaryIO

SIGNATURE = b"\x89HDF\r\n\x1a\n"
OFFSETS = (0, 512, 1024, 2048, 4096)  # at which the superblock may stand
_WORD = 2**32 - 1


def as_if_closed(stream: BinaryIO) -> tuple[Any, bool]:
    """The stream to read from, and whether the file was still open."""
    size = stream.seek(0, io.SEEK_END)
    stream.seek(0)
    head = stream.read(OFFSETS[-1] + 64)
    start = next((offset for offset in OFFSETS if head.startswith(SIGNATURE, offset)), None)
    if start is None or len(block := bytearray(head[start : start + 64])) < 64:
        return stream, False
    version = block[8]
    width, flags, addresses = (
        (block[9], 11, 12) if version >= 2 else (block[13], 20, 24 + 4 * version)
    )
    if version > 3 or width != 8:
        return stream, False
    end = slice(addresses + 2 * width, addresses + 3 * width)
    stated_end = int.from_bytes(block[end], "little")
    is_open = bool(block[flags] & 0b101) or stated_end < size
    if not is_open or stated_end > size:  # the latter is cut short, as the library will say
        return stream, False
    block[flags], block[end] = 0, size.to_bytes(width, "little")
    if version >= 2:
        block[44:48] = _checksum(bytes(block[:44])).to_bytes(4, "little")
    return _Patched(stream, head[:start] + block), True


class _Patched(io.RawIOBase):
    """`stream` with `head` in place of its first bytes."""

    def __init__(self, stream: BinaryIO, head: bytes) -> None:
        self._stream, self._head = stream, head

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self._stream.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        position, view = self._stream.tell(), memoryview(buffer).cast("B")
        count = self._stream.readinto(view)  # type: ignore[attr-defined]
        patch = self._head[position : position + count]
        view[: len(patch)] = patch
        return count


def _checksum(data: bytes) -> int:
    """Bob Jenkins's lookup3, which the format prescribes, with a seed of zero."""
    state = [0xDEADBEEF + len(data)] * 3

    def turned(word: int, bits: int) -> int:
        return (word << bits | word >> (32 - bits)) & _WORD

    for start in range(0, len(data), 12):
        words = struct.unpack("<3I", data[start : start + 12].ljust(12, b"\0"))
        state = [(old + new) & _WORD for old, new in zip(state, words, strict=True)]
        if start + 12 < len(data):
            for step, bits in enumerate((4, 6, 8, 16, 19, 4)):
                own, after, before = step % 3, (step + 1) % 3, (step + 2) % 3
                state[own] = (state[own] - state[before]) & _WORD ^ turned(state[before], bits)
                state[before] = (state[before] + state[after]) & _WORD
    for step, bits in enumerate((14, 11, 25, 16, 4, 14, 24)):
        own, before = (step + 2) % 3, (step + 1) % 3
        state[own] = ((state[own] ^ state[before]) - turned(state[before], bits)) & _WORD
    return state[2]
